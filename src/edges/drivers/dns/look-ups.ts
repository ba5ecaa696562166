// `dns.lookup` mostly serves to connect, and a replay then answers with loopback. What the program's own code looks up is
// recorded, since it may act on the address.
import dns from 'node:dns';
import { packageOf } from '../../callers';
import { restoreError, storeData, storeError } from '../../data';
import type { EdgePlayer, EdgeRecorder } from '../../edge';
import type { AnyFunction } from '../../readings';
import { callSites } from '../../stack';
import { withError, withResult, wrap } from '../../wrap';
import { dnsEdge, type Question } from './edge';

type Found = dns.LookupAddress | dns.LookupAddress[];

const method = 'lookup';

/** Nothing unless workspace code makes the look-up, directly or through `promisify`. */
function questionOf([host, options]: unknown[]): Question | undefined {
  const files = callSites(questionOf, 8).map((site) => site.getFileName() ?? __filename);
  const caller = files.find((file) => file !== __filename && file !== 'node:internal/util');
  if (!caller || caller.startsWith('node:') || packageOf(caller)) return undefined;
  return { method, args: [String(host), ...(wantsAll(options) ? ['all'] : [])] };
}

function wantsAll(options: unknown): boolean {
  return !!(options as dns.LookupOptions | undefined)?.all;
}

export function recordLookUps(recorder: EdgeRecorder): void {
  const ask = (args: unknown[]): ((error: unknown, found?: unknown) => void) | undefined => {
    const question = recorder.active ? questionOf(args) : undefined;
    const exchange = question && recorder.safely(() => recorder.ask(dnsEdge, question));
    if (!exchange) return undefined;
    return (error, found) =>
      recorder.safely(() =>
        exchange.answer(error ? { method, error: storeError(error) } : { method, records: storeData(found) }),
      );
  };
  wrap(dns, method, (real, self, args) => {
    const callback = args.at(-1);
    // A client that looks its host up goes on in the callback, and that is still the work of whoever asked.
    const within = recorder.active && recorder.safely(() => recorder.here());
    if (!within || typeof callback !== 'function') return Reflect.apply(real, self, args);
    const note = ask(args);
    const following: AnyFunction = function (...answer) {
      const [error, address, family] = answer;
      note?.(error, Array.isArray(address) ? address : { address, family });
      return within(() => Reflect.apply(callback, this, answer));
    };
    return Reflect.apply(real, self, args.with(-1, following));
  });
  wrap(dns.promises, method, (real, self, args) => {
    const note = ask(args);
    const call = (given: unknown[]): unknown => Reflect.apply(real, self, given);
    if (!note) return call(args);
    const noted = (found: unknown): unknown => {
      note(undefined, found);
      return found;
    };
    return withError((given) => withResult(call, given, noted), args, note);
  });
}

export function playLookUps(player: EdgePlayer): void {
  const answerTo = (args: unknown[]): Found | Error => {
    const question = questionOf(args);
    const recorded = question && player.askNow(dnsEdge, question);
    if (recorded?.method === method && recorded.error) return restoreError(recorded.error);
    const loopback = { address: '127.0.0.1', family: 4 };
    const all = [recorded?.method === method ? (recorded.records as unknown as Found) : loopback].flat();
    return wantsAll(args[1]) ? all : (all[0] ?? loopback);
  };
  wrap(dns, method, (_, __, args) => {
    const found = answerTo(args);
    const results = Array.isArray(found) ? [found] : Object.values(found);
    process.nextTick(args.at(-1) as AnyFunction, ...(found instanceof Error ? [found] : [null, ...results]));
  });
  wrap(dns.promises, method, (_, __, args) => {
    const found = answerTo(args);
    return found instanceof Error ? Promise.reject(found) : Promise.resolve(found);
  });
}
