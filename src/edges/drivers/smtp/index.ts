// Outgoing mail, by any SMTP client, such as `nodemailer` and `emailjs`.
import type { SocketDriver } from '../../sockets/protocol';
import { smtpEdge, type Answer, type Question } from './edge';
import { readSmtp } from './read';
import { serveSmtp } from './serve';

export const smtp: SocketDriver<Question, Answer> = {
  ...smtpEdge,
  greetsAt: [25, 465, 587, 1025, 2525],
  // An FTP server greets with the same code. The reader tells them apart by the client's first command.
  recognises: (first, from) => from === 'server' && /^220[ -]/.test(first.toString('latin1', 0, 4)),
  read: readSmtp,
  serve: serveSmtp,
};
