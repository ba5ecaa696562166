// What a call pipes into a collaborator, such as a response. The recording leaves out what Node's stream code asks of
// that collaborator, so here a real stream takes its place.
import stream, { Readable, Stream, Writable } from 'node:stream';
import { cached } from '../../common/maps';
import { bytesOfChunk } from '../../edges/data';
import { oversizedContent } from '../../edges/requests';
import { wrap, type Wrapper } from '../../edges/wrap';
import { unpack } from '../../values/secrets/packed';
import { textOrBytes } from '../../values/web';
import { madeFrom } from './stand-ins';

export interface Piped {
  /** The collaborator's label. */
  to: string;
  /** Text or bytes, or else the objects one by one. */
  content: unknown;
  isCompressed?: true;
  isEnded: boolean;
}

/** After so many chunks a pipe is held up, so that a source without an end stops. */
const mostChunks = 100_000;

class PipeEnd extends Writable {
  private readonly chunks: unknown[] = [];
  private count = 0;
  private bytes = 0;

  constructor(
    private readonly label: string,
    private readonly limit: number,
  ) {
    super({ objectMode: true });
    // `pipeline` destroys it with the source's error, which the call hears of by itself.
    this.on('error', () => {});
  }

  override _write(chunk: unknown, _encoding: string, done: () => void): void {
    const bytes = bytesOfChunk(chunk);
    this.bytes += bytes?.length ?? 0;
    if (this.bytes <= this.limit) this.chunks.push(bytes ?? chunk);
    if (++this.count < mostChunks) done();
  }

  get piped(): Piped {
    return { to: this.label, ...this.content(), isEnded: this.writableEnded };
  }

  private content(): Pick<Piped, 'content' | 'isCompressed'> {
    const { chunks, bytes, limit } = this;
    if (bytes > limit) return { content: oversizedContent(bytes, limit) };
    if (!chunks.every((chunk) => Buffer.isBuffer(chunk))) return { content: chunks };
    const whole = Buffer.concat(chunks);
    // Two versions of zlib give other bytes for the same text.
    const unpacked = unpack(whole, true);
    if (unpacked.isCompressed) return { content: unpacked.text, isCompressed: true };
    return { content: textOrBytes(whole) };
  }
}

export class Pipes {
  private ends = new Map<object, PipeEnd>();
  private limit = 0;

  install(): void {
    const toEnd: Wrapper = (real, source, [destination, ...rest]) => {
      const end = this.endFor(destination);
      const result = Reflect.apply(real, source, [end, ...rest]);
      return result === end ? destination : result;
    };
    wrap(Readable.prototype, 'pipe', toEnd);
    wrap(Readable.prototype, 'unpipe', toEnd);
    wrap(Stream.prototype, 'pipe', toEnd);

    const afterSource = (streams: unknown[]): unknown[] =>
      streams.map((each, at) => (at > 0 ? this.endFor(each) : each));
    const pipeline: Wrapper = (real, self, [first, ...rest]) => {
      const listed = Array.isArray(first) ? afterSource(first) : first;
      return Reflect.apply(real, self, afterSource([listed, ...rest]));
    };
    wrap(stream, 'pipeline', pipeline);
    wrap(stream.promises, 'pipeline', pipeline);
  }

  /** `limit` is the most bytes of a pipe that the call compares. */
  beginCall(limit: number): void {
    this.ends = new Map();
    this.limit = limit;
  }

  get areOpen(): boolean {
    return [...this.ends.values()].some((end) => !end.writableEnded && !end.destroyed);
  }

  get piped(): Piped[] {
    return [...this.ends.values()].map((end) => end.piped);
  }

  private endFor(destination: unknown): unknown {
    const node = madeFrom.get(destination as object);
    if (node?.kind !== 'standIn' || node.type === 'Function') return destination;
    return cached(this.ends, destination as object, () => new PipeEnd(String(node.data), this.limit));
  }
}
