// Acts as a mail server that answers from a recording.
import { noAnswer } from '../../edge';
import { interrupt } from '../../sockets/pending';
import type { ServedConnection } from '../../sockets/protocol';
import { CommandReader, type Command } from './commands';
import type { Answer, Question } from './edge';

const ok = ['250 OK'];
const usualHello = ['250-ready', '250 AUTH PLAIN LOGIN XOAUTH2'];
/** In base64: `Username:` and `Password:`. Any other way to log in has one challenge, which may be empty. */
const challengesOfLogin = ['VXNlcm5hbWU6', 'UGFzc3dvcmQ6'];

export function serveSmtp(connection: ServedConnection<Question, Answer>): (bytes: Buffer) => void {
  /** Set during a login. */
  let challenges: string[] | undefined;

  const send = (lines: string[]): void => connection.send(Buffer.from(`${lines.join('\r\n')}\r\n`));

  function respond(answer: Answer | undefined, usual: string[]): void {
    if (answer?.closed) interrupt(connection, answer.closed);
    else send(answer?.reply ?? usual);
  }

  function challenge(): void {
    const next = challenges?.shift();
    if (next === undefined) challenges = undefined;
    send([next === undefined ? '235 Accepted' : `334 ${next}`]);
  }

  function clientSaid({ verb, words, address }: Command): void {
    if (challenges) return challenge();
    switch (verb) {
      case 'EHLO':
        return respond(connection.lookUp({ command: verb, secure: connection.address.secure }), usualHello);
      case 'MAIL':
      case 'RCPT':
        return respond(connection.lookUp({ command: verb, address }), ok);
      case 'AUTH':
        // A further word is the answer to the first challenge.
        challenges = (/^LOGIN$/i.test(words[0] ?? '') ? challengesOfLogin : ['']).slice(words.length - 1);
        return challenge();
      case 'STARTTLS':
        return send(['220 Go ahead']);
      case 'DATA':
        fromClient.expectMail();
        return send(['354 Go ahead']);
      case 'QUIT':
        send(['221 Bye']);
        return connection.close();
      default:
        return send(ok);
    }
  }

  const fromClient = new CommandReader({
    command: clientSaid,
    mail: (_, read) => connection.ask(read(), (answer) => respond(answer, [`554 ${noAnswer}`])),
  });
  send(['220 localhost ESMTP']);
  return (bytes) => fromClient.push(bytes);
}
