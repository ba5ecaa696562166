// HTTP/1.1 messages as bytes. Node's own parser is not public, and takes a socket for itself.

export interface HttpMessage {
  /** `GET /a HTTP/1.1` or `HTTP/1.1 200 OK`. */
  start: string;
  headers: [name: string, value: string][];
  chunks: Buffer[];
  /** Of the whole body. Past the reader's limit, `chunks` does not hold it all. */
  length: number;
  isComplete: boolean;
}

export interface MessageListener {
  /** The head has been read. Returns false if no body follows, whatever the headers say. */
  began?(message: HttpMessage): boolean;
  ended(message: HttpMessage): void;
}

export function headerOf({ headers }: Pick<HttpMessage, 'headers'>, name: string): string | undefined {
  return headers.find(([key]) => key.toLowerCase() === name)?.[1];
}

export function statusOf({ start }: HttpMessage): number {
  return Number(start.split(' ')[1]);
}

/** Reads the messages of one direction of a connection. Interim responses, such as 100 Continue, are passed over. */
export class MessageReader {
  /** The message whose body is being read. */
  current?: HttpMessage;
  private waiting: Buffer = Buffer.of();
  private state: 'head' | 'body' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailers' = 'head';
  /** Bytes left of the body or chunk. A body that lasts until the connection closes has `Infinity`. */
  private left = 0;

  constructor(
    private readonly listener: MessageListener,
    private readonly limit = Infinity,
  ) {}

  push(bytes: Buffer): void {
    this.waiting = this.waiting.length > 0 ? Buffer.concat([this.waiting, bytes]) : bytes;
    while (this.waiting.length > 0 && this.advance());
  }

  close(): void {
    if (this.current && this.left === Infinity) this.end(this.current);
  }

  /** False if it needs more bytes. */
  private advance(): boolean {
    const message = this.current;
    if (message && (this.state === 'body' || this.state === 'chunk')) return this.readBody(message);
    const ending = this.state === 'head' ? '\r\n\r\n' : '\r\n';
    const at = this.waiting.indexOf(ending);
    if (at < 0) return false;
    const text = this.waiting.toString('latin1', 0, at);
    this.waiting = this.waiting.subarray(at + ending.length);
    if (this.state === 'head') this.readHead(text);
    else if (this.state === 'chunk-end') this.state = 'chunk-size';
    else if (this.state === 'chunk-size') {
      this.left = parseInt(text, 16);
      this.state = this.left > 0 ? 'chunk' : 'trailers';
    } else if (message && text === '') this.end(message);
    return true;
  }

  private readHead(text: string): void {
    const [start = '', ...lines] = text.split('\r\n');
    if (/^HTTP\/\S+ 10[023]/.test(start)) return;
    const headers = lines.map((line): [string, string] => {
      const colon = line.indexOf(':');
      return [line.slice(0, colon), line.slice(colon + 1).trim()];
    });
    const message = { start, headers, chunks: [], length: 0, isComplete: false };
    this.current = message;
    const isResponse = start.startsWith('HTTP/');
    const hasBody = this.listener.began?.(message) ?? true;
    if (!hasBody || (isResponse && [101, 204, 304].includes(statusOf(message)))) return this.end(message);
    const isChunked = /chunked/i.test(headerOf(message, 'transfer-encoding') ?? '');
    this.state = isChunked ? 'chunk-size' : 'body';
    this.left = isChunked ? 0 : Number(headerOf(message, 'content-length') ?? (isResponse ? Infinity : 0));
    if (!isChunked && !(this.left > 0)) this.end(message);
  }

  private readBody(message: HttpMessage): boolean {
    const part = this.waiting.subarray(0, Math.min(this.left, this.waiting.length));
    this.waiting = this.waiting.subarray(part.length);
    this.left -= part.length;
    message.length += part.length;
    if (message.length <= this.limit) message.chunks.push(part);
    if (this.left > 0) return false;
    if (this.state === 'chunk') this.state = 'chunk-end';
    else this.end(message);
    return true;
  }

  private end(message: HttpMessage): void {
    message.isComplete = true;
    this.current = undefined;
    this.state = 'head';
    this.left = 0;
    this.listener.ended(message);
  }
}

export function writeMessage(start: string, headers: [string, string][], body: Buffer): Buffer {
  // A line break in a stored header would start another message.
  const lines = [start, ...headers.map(([name, value]) => `${name}: ${value}`)];
  const head = lines.map((line) => `${line.replace(/[\r\n]/g, ' ')}\r\n`).join('');
  return Buffer.concat([Buffer.from(`${head}\r\n`, 'latin1'), body]);
}
