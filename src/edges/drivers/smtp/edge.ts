// The questions and answers of a mail server, as they are stored.
import { restoreBytes } from '../../data';
import type { Edge } from '../../edge';
import type { ConnectionEnd } from '../../sockets/pending';
import type { MailContent } from './mime';

/** `from` and `to` are those of the envelope, so `to` has the blind copies too. */
export type Mail = { from: string; to: string[] } & MailContent;

/** A step on the way to a mail. Of the recipients, only those that the server refused are stored. */
export type Preamble = { command: 'EHLO'; secure: boolean } | { command: 'MAIL' | 'RCPT'; address: string };

export type Question = Mail | Preamble;

/** The lines of the server's reply, each with its code. */
export type Answer = ConnectionEnd & { reply?: string[] };

function printPreamble(preamble: Preamble): string {
  if (preamble.command !== 'EHLO') return `${preamble.command} ${preamble.address}`;
  return preamble.secure ? 'EHLO over TLS' : 'EHLO';
}

function printMail({
  from,
  to,
  headers: { subject = '', ...headers },
  text,
  html,
  attachments = [],
}: Mail): string {
  const lines = [
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
    ...[text, html].flatMap((body) => (body === undefined ? [] : ['', ...body.split('\n')])),
    ...attachments.flatMap(({ name = '', type, body }) => [
      `attached: ${name} (${type})`,
      ...(typeof body === 'string' ? body.split(/\r?\n/) : [`${restoreBytes(body).length} bytes`]),
    ]),
  ];
  return [
    `mail from ${from} to ${to.join(', ')}: ${subject}`,
    ...lines.map((line) => line && `  ${line}`),
  ].join('\n');
}

/** The parts of its links that look random. Such a link often signs in whoever opens it. An ObjectId is no token. */
function tokensIn({ text = '', html = '' }: Mail): string[] {
  const paths = [...`${text} ${html}`.matchAll(/\w:\/\/[^\s"'<>/]*([^\s"'<>]*)/g)].map(([, path]) => path);
  const runs = paths.join(' ').match(/[\w-]{20,}/g) ?? [];
  return runs.filter((run) => /\d[A-Za-z]|[a-z][A-Z]{2}/.test(run) && !/^[\da-f]{24}$/.test(run));
}

export const smtpEdge: Edge<Question, Answer> = {
  name: 'smtp',
  group: 'mails',
  roleOf: (question) => ('command' in question ? 'setup' : 'write'),
  // The reply for one address says nothing about another.
  kindOf: (question) => ('command' in question ? printPreamble(question) : 'mail'),
  print: (question) => ('command' in question ? printPreamble(question) : printMail(question)),
  hasNoOrder: () => true,
  namedValues: (question) => ('command' in question ? [] : tokensIn(question).map((run) => ['secret', run])),
};
