import { hasEarlierCheck, revisions } from '../../model/revision';
import { memberName } from '../../values/path';
import { hasMark, nameOf, proxyMark, type ValueNode } from '../../values/value';
import { isLogger, isLogLevel } from '../verdicts/printed';
import type { ActiveCall } from './surroundings';

/** The node that each stand-in and placeholder was made from. */
export const madeFrom = new WeakMap<object, ValueNode>();

interface Use {
  activeCall: ActiveCall;
  node: ValueNode;
}

/**
 * Makes an object that answers for a callback or a collaborator. The caller adds its data as own fields, and a Proxy in
 * its prototype serves its methods and getters. `currentUse` gives the running call, and the node that this stand-in
 * has in that call's recording.
 */
export function makeStandIn(node: ValueNode, currentUse: () => Use | undefined): object {
  const self: object =
    node.type === 'Function'
      ? // An arrow could not be called with `new`.
        function (...args: unknown[]) {
          const now = currentUse();
          return now?.activeCall.player.play(String(now.node.data), 'call', args);
        }
      : {};
  const { data, members, type } = node;
  madeFrom.set(self, { kind: 'standIn', type, data, ...(members && { members }) });
  const hasInstance = (): false => {
    const reason = `It tests for an instance of ${String(data)}, which is played back and has none; replay a caller that makes it.`;
    currentUse()?.activeCall.noteMissing('value', reason);
    return false;
  };
  if (type === 'Function') Object.defineProperty(self, Symbol.hasInstance, { value: hasInstance });
  if (!members && type === 'Function') return self;
  for (const [, key = '', text = ''] of members?.matchAll(/(?<!\S)\.(length|name)=(\S+)/g) ?? [])
    Object.defineProperty(self, key, { value: key === 'length' ? Number(text) : text.replaceAll('+', ' ') });

  const base = Object.getPrototypeOf(self) as object;
  const get = (_: object, key: string | symbol, receiver: unknown): unknown => {
    const now = currentUse();
    // With a Proxy among its prototypes, V8 would call it an `[object Object]`, and lodash no function.
    const showsTag = key === Symbol.toStringTag && type === 'Function';
    if (showsTag && now && !hasEarlierCheck(now.activeCall.call, revisions.packageState)) return type;
    if (now && key === Symbol.asyncIterator && memberOf('read', now.node))
      return () => chunksOf(now.activeCall, String(now.node.data));
    // A debug line may use a level that the recorded code never named.
    const level = now && isLogLevel(key) && isLogger(now.node) ? `${key}()` : undefined;
    const member = now && (memberOf(key, now.node) ?? readOfProxy(key, now, base) ?? level);
    if (!member) return Reflect.get(base, key, receiver);
    const { player, noteMissing } = now.activeCall;
    const target = `${String(now.node.data)}.${member.replace(/^.*=|\(\)$/g, '')}`;
    // A method that was never called before gives the stand-in back, so that a chain of calls goes on.
    if (member.endsWith('()'))
      return (...args: unknown[]) => currentUse()?.activeCall.player.play(target, 'call', args, self);
    if (player.has(target, 'get')) return player.play(target, 'get', []);
    noteMissing('value', `It reads ${target}, which the recording lacks; record again to capture it.`);
    return undefined;
  };
  const has = (_: object, key: string | symbol) => memberOf(key, node) !== undefined || key in base;
  return Object.setPrototypeOf(self, new Proxy(Object.create(base) as object, { get, has })) as object;
}

/** The key's entry in `ValueNode.members`. */
function memberOf(key: string | symbol, { members = '' }: ValueNode): string | undefined {
  const name = memberName(key);
  return members
    .split(' ')
    .find((each) => each === name || each === `${name}()` || each.startsWith(`${name}=`));
}

/** A Proxy has any member, but for those that the language looks for and the recording did not see read. */
function readOfProxy(key: string | symbol, { activeCall, node }: Use, base: object): string | undefined {
  if (!hasMark(node, proxyMark)) return undefined;
  const name = memberName(key);
  const isImplied = typeof key === 'symbol' || key === 'then' || key in base;
  return !isImplied || activeCall.player.has(`${String(node.data)}.${name}`, 'get') ? name : undefined;
}

async function* chunksOf({ player, noteMissing }: ActiveCall, label: string): AsyncGenerator<unknown> {
  const target = `${label}.read`;
  if (!player.has(target, 'call'))
    noteMissing('value', `It iterates over ${label}, which the recorded call did not; record again.`);
  while (player.hasUnused(target)) {
    const chunk = player.play(target, 'call', []);
    if (chunk !== null) yield chunk;
  }
}

/** Stands for a value that could not be copied. It may be passed on, but any other use is noted as missing data. */
export function makePlaceholder(
  node: ValueNode,
  path: string,
  noteMissing: (message: string) => void,
): object {
  const what =
    node.kind === 'asLoaded' ? 'something that its module no longer makes as it loads' : describe(node);
  const remedy =
    node.kind === 'cut'
      ? 'raise the limit in reprise.config.json and record again'
      : 'replay a caller that makes it';
  const message = `${path} is ${what}, which the recording does not hold; ${remedy}.`;
  const touch = (): never => {
    noteMissing(message);
    throw new Error(message);
  };
  const isPromise = node.kind === 'promise';
  const placeholder = new Proxy(node.type === 'Function' || node.kind === 'asLoaded' ? function () {} : {}, {
    get: (_, key) => (key === 'then' && !isPromise ? undefined : touch()),
    ...Object.fromEntries(
      ['set', 'has', 'ownKeys', 'apply', 'construct', 'getPrototypeOf', 'deleteProperty'].map((trap) => [
        trap,
        touch,
      ]),
    ),
  });
  const { is: _anchor, ...bare } = node;
  madeFrom.set(placeholder, bare);
  return placeholder;
}

function describe({ kind, data, type }: ValueNode): string {
  return kind === 'promise' ? 'a promise that was still pending' : String(data ?? nameOf(type ?? 'a value'));
}

/** The prototype of an object of which only some members are known. `onUnknown` hears of each read of another. */
export function reportingPrototype(parent: object, onUnknown: (key: string) => void): object {
  return new Proxy(Object.create(parent) as object, {
    get(base, key, receiver) {
      if (typeof key === 'string' && !(key in base) && key !== 'then') onUnknown(key);
      return Reflect.get(base, key, receiver) as unknown;
    },
  });
}
