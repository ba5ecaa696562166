// Reads what an SMTP client sends, for the recording and for the replay alike.
import { ByteQueue } from '../../sockets/bytes';
import type { Mail } from './edge';
import { decodeMail } from './mime';

export interface Command {
  /** In capitals. */
  verb: string;
  words: string[];
  /** Of `MAIL FROM:<…>` and `RCPT TO:<…>`. */
  address: string;
}

export interface CommandListener {
  /** A line that answers a challenge of the login comes here too. */
  command(command: Command): void;
  /** `read` decodes the mail, which has `size` bytes. */
  mail(size: number, read: () => Mail): void;
}

export class CommandReader {
  private readonly bytes = new ByteQueue();
  private envelope: Pick<Mail, 'from' | 'to'> = { from: '', to: [] };
  /** The lines of the mail that is being sent. */
  private lines?: string[];
  private size = 0;

  constructor(
    private readonly listener: CommandListener,
    private readonly limit = Infinity,
  ) {}

  push(bytes: Buffer): void {
    this.bytes.push(bytes);
    for (const line of this.bytes.takeLines('latin1')) {
      if (this.lines) this.addToMail(line, this.lines);
      else this.addCommand(Buffer.from(line, 'latin1').toString());
    }
  }

  /** Call it when the server has asked for the mail's data. */
  expectMail(): void {
    this.lines = [];
    this.size = 0;
  }

  private addCommand(line: string): void {
    const [first = '', ...words] = line.split(' ');
    const verb = first.toUpperCase();
    const address = /<(.*?)>/.exec(line)?.[1] ?? '';
    if (verb === 'MAIL') this.envelope = { from: address, to: [] };
    if (verb === 'RCPT') this.envelope.to.push(address);
    this.listener.command({ verb, words, address });
  }

  private addToMail(line: string, lines: string[]): void {
    if (line === '.') {
      this.lines = undefined;
      return this.listener.mail(this.size, () => ({ ...this.envelope, ...decodeMail(lines.join('\r\n')) }));
    }
    this.size += line.length + 2;
    // The client doubles a dot that begins a line.
    if (this.size <= this.limit) lines.push(line.replace(/^\./, ''));
  }
}
