// Decodes a mail, so that its text can be read, compared and searched for secrets. The parsers on npm are asynchronous,
// and a mail has to be stored before the program's `write` returns.
import { storeBytes, type StoredBytes } from '../../data';

export type MailContent = {
  headers: Record<string, string>;
  text?: string;
  html?: string;
  attachments?: Attachment[];
};

type Attachment = { name?: string; type: string; body: StoredBytes };

/** `body` has one character for each byte. */
interface Part {
  headers: Record<string, string>;
  body: string;
}

/** Headers that follow from the body, the time or the client. */
const derived = /^(content-.*|mime-version|date|message-id|dkim-signature|x-mailer)$/;
const deepestNesting = 10;

/** `message` has one character for each byte. */
export function decodeMail(message: string): MailContent {
  const whole = partOf(message);
  const headers = Object.entries(whole.headers).filter(([name]) => !derived.test(name));
  const mail: MailContent = { headers: Object.fromEntries(headers) };
  for (const part of leavesOf(whole, 0)) {
    const { 'content-type': described = 'text/plain', 'content-disposition': disposition = '' } =
      part.headers;
    const type = described.replace(/\s*;.*/s, '').toLowerCase();
    const name = parameterOf(disposition, 'filename') ?? parameterOf(described, 'name');
    const key = type === 'text/plain' ? 'text' : type === 'text/html' ? 'html' : undefined;
    if (key && name === undefined && mail[key] === undefined) {
      const text = textOf(bytesOf(part), parameterOf(described, 'charset'));
      mail[key] = text.replaceAll('\r\n', '\n').trimEnd();
    } else {
      mail.attachments ??= [];
      mail.attachments.push({ ...(name && { name }), type, body: storeBytes(bytesOf(part)) });
    }
  }
  return mail;
}

function partOf(text: string): Part {
  const end = /^\r?\n|\r?\n\r?\n/.exec(text);
  const lines = text.slice(0, end?.index).replace(/\r?\n(?=[ \t])/g, '');
  const headers = new Map<string, string>();
  for (const [, key = '', raw = ''] of lines.matchAll(/^([!-9;-~]+):[ \t]*([^\r\n]*)/gm)) {
    const name = key.toLowerCase();
    const value = withWordsDecoded(Buffer.from(raw, 'latin1').toString());
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  return { headers: Object.fromEntries(headers), body: end ? text.slice(end.index + end[0].length) : '' };
}

function leavesOf(part: Part, depth: number): Part[] {
  const type = part.headers['content-type'] ?? '';
  const boundary = /^multipart\//i.test(type) && depth < deepestNesting && parameterOf(type, 'boundary');
  if (!boundary) return [part];
  // What comes before the first boundary and after the last is no part.
  const pieces = `\r\n${part.body}`.split(`\r\n--${boundary}`).slice(1);
  return pieces
    .filter((piece) => !piece.startsWith('--'))
    .flatMap((piece) => leavesOf(partOf(piece.replace(/^.*\r\n/, '')), depth + 1));
}

function parameterOf(header: string, name: string): string | undefined {
  const [, quoted, plain] = new RegExp(`;\\s*${name}=(?:"([^"]*)"|([^;\\s]*))`, 'i').exec(header) ?? [];
  return quoted ?? plain;
}

function bytesOf({ headers, body }: Part): Buffer {
  const encoding = headers['content-transfer-encoding']?.toLowerCase();
  if (encoding === 'base64') return Buffer.from(body, 'base64');
  return encoding === 'quoted-printable'
    ? unquoted(body.replace(/=\r?\n/g, ''))
    : Buffer.from(body, 'latin1');
}

function unquoted(text: string): Buffer {
  const byteOf = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16));
  return Buffer.from(text.replace(/=([\da-f]{2})/gi, byteOf), 'latin1');
}

/** `=?UTF-8?Q?Gr=C3=BC=C3=9Fe?=`. The space between two such words is no part of the text. */
function withWordsDecoded(value: string): string {
  const word = /=\?([\w-]+)\?([bq])\?([^?\s]*)\?=(?:\s+(?==\?))?/gi;
  return value.replace(word, (_, charset: string, encoding: string, text: string) =>
    textOf(/b/i.test(encoding) ? Buffer.from(text, 'base64') : unquoted(text.replaceAll('_', ' ')), charset),
  );
}

function textOf(bytes: Buffer, charset = 'utf-8'): string {
  try {
    return new TextDecoder(charset).decode(bytes);
  } catch {
    // Node does not know the charset.
    return bytes.toString('latin1');
  }
}
