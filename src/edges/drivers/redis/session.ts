// Turns a client's commands into questions that don't depend on the connection that carried them.
import { createHash } from 'node:crypto';
import type { Json } from '../../../common/json';
import { bytesOfCell } from '../../sockets/rows';
import { readyCheck, redisEdge, type Question } from './edge';

export const subscription = /^[PS]?(UN)?SUBSCRIBE$/i;

/** A replay answers these by itself. Some hold a password or a generated name. */
const notStored = /^(AUTH|PING|SELECT|QUIT|RESET|READONLY|CLIENT (SETNAME|SETINFO|NO-EVICT|NO-TOUCH))\b/;

export interface Command {
  question: Question;
  isStored: boolean;
  /** It is between MULTI and EXEC. */
  isQueued: boolean;
}

function digestOf(script: Json | undefined): string {
  return createHash('sha1')
    .update(bytesOfCell(script) ?? '')
    .digest('hex');
}

/** Returns the function that takes each command of one connection. */
export function followCommands(): (value: Json) => Command {
  let db = 0;
  let isInTransaction = false;
  let isFresh = true;

  function questionOf(command: string, args: Json[]): Question {
    // After the protocol's version come a password and the client's name, which are not stored.
    if (command === 'HELLO') return { command, args: args.slice(0, 1) };
    if (command === 'INFO' && isFresh && args.length === 0) return { command: readyCheck };
    // A client sends a script's text the first time on a connection and its hash later. Both are stored as EVAL with
    // the hash.
    const [, isHashed, suffix = ''] = /^EVAL(SHA)?(_RO)?$/.exec(command) ?? [];
    if (command === `EVAL${suffix}`) return { command, args: [digestOf(args[0]), ...args.slice(1)] };
    if (isHashed) return { command: `EVAL${suffix}`, args };
    return args.length > 0 ? { command, args } : { command };
  }

  return (value) => {
    const [name, ...args] = Array.isArray(value) ? value : [];
    if (typeof name !== 'string') throw new Error('this is no Redis command');
    const command = name.toUpperCase();
    const question = questionOf(command, args);
    const isSetUp = redisEdge.roleOf(question) === 'setup';
    const isStored =
      !subscription.test(command) && !notStored.test(`${command} ${String(args[0]).toUpperCase()}`);
    if (command === 'INFO' || (isStored && !isSetUp)) isFresh = false;
    if (command === 'SELECT') db = Number(args[0]);
    if (db && !isSetUp) question.db = db;
    if (/^(EXEC|DISCARD|RESET)$/.test(command)) isInTransaction = false;
    const isQueued = isInTransaction && !/^(MULTI|WATCH|QUIT)$/.test(command);
    if (command === 'MULTI') isInTransaction = true;
    return { question, isStored, isQueued };
  };
}
