// Follows a live connection to a mail server, and tells the recorder each mail with its reply.
import type { EdgeRecorder, OpenExchange, Within } from '../../edge';
import { ByteQueue } from '../../sockets/bytes';
import { PendingExchange, questionFits } from '../../sockets/pending';
import type { Address, ConnectionReader } from '../../sockets/protocol';
import { CommandReader, type Command } from './commands';
import { smtpEdge, type Answer, type Preamble, type Question } from './edge';

interface Awaited {
  command?: Command;
  pending?: PendingExchange<Question, Answer>;
}

function preambleOf({ verb, address }: Command, { secure }: Address): Preamble | undefined {
  if (verb === 'EHLO') return { command: verb, secure };
  return verb === 'MAIL' ? { command: verb, address } : undefined;
}

export function readSmtp(recorder: EdgeRecorder, address: Address): ConnectionReader {
  /** The greeting comes first, unasked. */
  const awaited: Awaited[] = [{}];
  const fromServer = new ByteQueue();
  let reply: string[] = [];
  let hasSaidHello = false;
  /** A client sends each command as it reads the reply before, which has to count as work of whoever began the mail. */
  let latest: OpenExchange<never> | undefined;

  const asLatest: Within = (work) => (latest ? latest.within(work) : work());

  function ask(question: Question): PendingExchange<Question, Answer> {
    const pending = new PendingExchange(recorder, smtpEdge, question);
    latest = pending.exchange;
    return pending;
  }

  function clientSaid(command: Command): void {
    const { verb } = command;
    hasSaidHello ||= /^(EHLO|HELO|LHLO)$/.test(verb);
    if (!hasSaidHello)
      return recorder.unsupported(`talks to ${address.name} in a protocol that Reprise can't replay`);
    if (/^(BDAT|LHLO)$/.test(verb))
      recorder.unsupported(`sends ${verb} to a mail server, which Reprise can't replay`);
    const question = preambleOf(command, address);
    // After STARTTLS, the second EHLO comes from an event of the new socket.
    const pending = question && (verb === 'EHLO' ? asLatest(() => ask(question)) : ask(question));
    awaited.push({ command, pending });
  }

  function serverSaid(lines: string[]): void {
    const { command, pending } = awaited.shift() ?? {};
    const isRefusal = /^[45]/.test(lines[0] ?? '');
    // The first line of that reply names the client's own address.
    const stored =
      command?.verb === 'EHLO' && !isRefusal ? lines.with(0, `${lines[0]?.slice(0, 4)}ready`) : lines;
    if (pending) return pending.exchange.answer({ reply: stored });
    if (lines[0]?.startsWith('354')) return fromClient.expectMail();
    // A server also says goodbye to an idle connection with an error, which answers no command.
    if (!isRefusal || !hasSaidHello || !command) return;
    if (command.verb === 'RCPT')
      ask({ command: 'RCPT', address: command.address }).exchange.answer({ reply: lines });
    else
      recorder.unsupported(
        'is refused by a mail server, as when its login fails, and a replay accepts every login',
      );
  }

  const mailSent = (size: number, read: () => Question): void =>
    void awaited.push(questionFits(recorder, smtpEdge.name, size) ? { pending: ask(read()) } : {});
  const fromClient = new CommandReader({ command: clientSaid, mail: mailSent }, recorder.limit);

  return {
    sent: (bytes) => fromClient.push(bytes),
    received(bytes) {
      fromServer.push(bytes);
      for (const line of fromServer.takeLines()) {
        reply.push(line);
        if (line[3] === '-') continue;
        const lines = reply;
        reply = [];
        asLatest(() => serverSaid(lines));
      }
      return latest;
    },
    closed(error, by) {
      for (const { pending } of awaited.splice(0)) pending?.interrupt(error, by);
    },
  };
}
