// Follows a live connection to Redis, and tells the recorder each command with its reply.
import { isJsonObject, mapStrings, type Json } from '../../../common/json';
import type { EdgeRecorder } from '../../edge';
import { PendingExchange, questionFits } from '../../sockets/pending';
import type { ConnectionReader } from '../../sockets/protocol';
import { readyCheck, redisEdge, type Answer, type Question } from './edge';
import { isError, replyItemsOf, splitValues } from './resp';
import { followCommands, subscription, type Command } from './session';

interface Awaited extends Command {
  pending?: PendingExchange<Question, Answer>;
  /** A subscription is confirmed once for each channel. */
  confirmations: number;
}

/** The lines of INFO that clients act on. The others are long, and differ each time. */
const actedOn = /^(txt:|# Server|(redis_version|redis_mode|role|loading|maxmemory_policy|cluster_enabled):)/;

/** The reply without the parts that differ from one connection to the next. */
function storedReply({ command }: Question, reply: Json): Json {
  if (isError(reply)) return reply;
  if (command === readyCheck) {
    return mapStrings(reply, (text) =>
      (text.match(/.*\r\n/g) ?? []).filter((line) => actedOn.test(line)).join(''),
    );
  }
  const items = command === 'HELLO' ? replyItemsOf(reply) : undefined;
  if (items?.includes('id')) items[items.indexOf('id') + 1] = 1;
  return reply;
}

export function readRedis(recorder: EdgeRecorder): ConnectionReader {
  const commandOf = followCommands();
  const awaited: Awaited[] = [];
  const queued: Awaited[] = [];
  let hasSubscribed = false;
  /** Set by a command such as MONITOR, after which the server no longer sends one reply for each command. */
  let obstacle: string | undefined;

  function clientSaid(value: Json, size: number): void {
    const command = commandOf(value);
    const { question, isStored } = command;
    if (/^(MONITOR|P?SYNC|CLIENT REPLY)\b/i.test(`${question.command} ${String(question.args?.[0])}`)) {
      obstacle = `sends ${redisEdge.print(question)} to Redis, which Reprise can't replay`;
    }
    const isKept = isStored && questionFits(recorder, redisEdge.name, size);
    const pending = isKept ? new PendingExchange(recorder, redisEdge, question) : undefined;
    awaited.push({ ...command, pending, confirmations: question.args?.length ?? 1 });
  }

  /** Whether the value belongs to publish and subscribe. In RESP 2 that looks like any list. */
  function tookPushed(value: Json): boolean {
    const [head] = awaited;
    const [first, , count] = replyItemsOf(value) ?? [];
    const kind = typeof first === 'string' ? first.toUpperCase() : '';
    const isPush = isJsonObject(value) && '$push' in value;
    const isAwaited = subscription.test(kind) && head?.question.command === kind;
    if (isAwaited || ((isPush || hasSubscribed) && subscription.test(kind))) {
      hasSubscribed = !isPush && count !== 0;
      if (isAwaited) head.confirmations--;
      if (isAwaited && head.confirmations === 0) awaited.shift();
      return true;
    }
    if (!isPush && !(hasSubscribed && /^[PS]?MESSAGE$/.test(kind))) return false;
    recorder.unsupported("gets a message that Redis pushes, which Reprise can't replay");
    return true;
  }

  function serverSaid(reply: Json, size: number): void {
    const head = tookPushed(reply) ? undefined : awaited.shift();
    if (!head) return;
    const { question, pending } = head;
    if (/^(AUTH|HELLO)$/.test(question.command) && /WRONGPASS|invalid password/.test(JSON.stringify(reply))) {
      return recorder.unsupported('is refused by Redis when it logs in, and a replay accepts every login');
    }
    if (head.isQueued) {
      if (isError(reply)) return pending?.exchange.answer({ reply, refused: true });
      queued.push(head);
    }
    const fits = pending?.fits(size);
    const ended = /^(EXEC|DISCARD|RESET)$/.test(question.command) ? queued.splice(0) : undefined;
    if (ended && Array.isArray(reply)) {
      ended.forEach((each, at) => each.pending?.exchange.answer({ reply: reply[at] ?? null }));
      return pending?.exchange.answer({ reply: [] });
    }
    pending?.exchange.answer(fits ? { reply: storedReply(question, reply) } : {});
  }

  const fromClient = splitValues(clientSaid);
  const fromServer = splitValues(serverSaid, recorder.limit);
  return {
    sent(bytes) {
      if (!obstacle) fromClient(bytes);
      if (obstacle) recorder.unsupported(obstacle);
    },
    received(bytes) {
      const exchange = awaited[0]?.pending?.exchange;
      if (!obstacle) fromServer(bytes);
      return exchange;
    },
    closed(error, by) {
      for (const { pending } of awaited.splice(0)) pending?.interrupt(error, by);
    },
  };
}
