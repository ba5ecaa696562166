// Acts as a Redis server that answers from a recording.
import type { Json } from '../../../common/json';
import { noAnswer } from '../../edge';
import { interrupt } from '../../sockets/pending';
import type { ServedConnection } from '../../sockets/protocol';
import { readyCheck, redisEdge, type Answer, type Question } from './edge';
import { isError, splitValues, writeValue } from './resp';
import { followCommands, subscription, type Command } from './session';

const missing = { $error: `ERR ${noAnswer}` };
const ok = { $status: 'OK' };

function blocks({ command, args = [] }: Question): boolean {
  if (/^XREAD/.test(command)) return args.some((arg) => /^BLOCK$/i.test(String(arg)));
  return /^B([LR]POP|RPOPLPUSH|LMOVE|[LZ]MPOP|ZPOPM(IN|AX))$/.test(command);
}

export function serveRedis(connection: ServedConnection<Question, Answer>): (bytes: Buffer) => void {
  const commandOf = followCommands();
  /** The replies that EXEC will bring. */
  const queued: Json[] = [];
  /** By the prefix of their commands: none for channels, `p` for patterns and `s` for shards. */
  const subscribed = new Map<string, Set<Json>>();
  let version = 2;
  let hasFailedToBlock = false;
  let isBlocked = false;

  const send = (value: Json): void => {
    if (!isBlocked) connection.send(writeValue(value, version));
  };
  const countSubscribed = (): number => [...subscribed.values()].reduce((sum, { size }) => sum + size, 0);

  /** Subscriptions are confirmed, and no message ever comes. */
  function subscribe({ command, args }: Question): void {
    const kind = command.toLowerCase();
    const prefix = kind.replace(/(un)?subscribe$/, '');
    const names = subscribed.get(prefix) ?? new Set();
    subscribed.set(prefix, names);
    // Without arguments, UNSUBSCRIBE ends every subscription. Redis confirms it once even if there is none.
    const all = names.size > 0 ? [...names] : [null];
    for (const name of args ?? all) {
      if (kind.endsWith('unsubscribe')) names.delete(name);
      else names.add(name);
      send({ $push: [kind, name, countSubscribed()] });
    }
  }

  function usualReply({ question, isStored }: Command): Json {
    const { command, args = [] } = question;
    if (command === 'PING') {
      const isSubscriber = version === 2 && countSubscribed() > 0;
      return isSubscriber ? ['pong', args[0] ?? ''] : (args[0] ?? { $status: 'PONG' });
    }
    if (command === 'HELLO') {
      const facts = {
        server: 'redis',
        version: '7.0.0',
        proto: Number(args[0] ?? version),
        id: 1,
        role: 'master',
      };
      return { $map: Object.entries(facts).flat() };
    }
    if (command === readyCheck) return '# Server\r\nredis_version:7.0.0\r\nloading:0\r\nrole:master\r\n';
    return !isStored || redisEdge.roleOf(question) === 'setup' ? ok : missing;
  }

  function respond(command: Command, answer: Answer | undefined): void {
    const { question } = command;
    if (answer?.closed) return interrupt(connection, answer.closed);
    const reply = answer?.reply === undefined ? usualReply(command) : answer.reply;
    if (command.isQueued && !answer?.refused) {
      queued.push(reply);
      return send({ $status: 'QUEUED' });
    }
    if (reply === missing && blocks(question)) {
      // The second unanswered blocking command blocks for ever. A queue worker that retries after each error would
      // otherwise keep the replay busy.
      isBlocked ||= hasFailedToBlock;
      hasFailedToBlock = true;
    }
    if (question.command === 'HELLO' && !isError(reply)) version = Number(question.args?.[0] ?? version);
    const replies = /^(EXEC|DISCARD|RESET)$/.test(question.command) ? queued.splice(0) : undefined;
    send(replies && Array.isArray(reply) ? replies : reply);
    if (question.command === 'QUIT') connection.close();
  }

  return splitValues((value) => {
    const command = commandOf(value);
    const { question } = command;
    if (subscription.test(question.command)) connection.inOrder(() => subscribe(question));
    else if (command.isStored) connection.ask(question, (answer) => respond(command, answer));
    else connection.inOrder(() => respond(command, undefined));
  });
}
