// The DNS queries that a program makes itself, as mail clients do, and MongoDB's for a `mongodb+srv://` URL.
import dns from 'node:dns';
import { findCaller } from '../../callers';
import { restoreError, storeData, storeError } from '../../data';
import type { FunctionDriver } from '../../edge';
import type { AnyFunction } from '../../readings';
import { withError, withResult, wrap, type Wrapper } from '../../wrap';
import { dnsEdge, type Answer, type Question } from './edge';
import { playLookUps, recordLookUps } from './look-ups';

/** `wrapper` gets the question, and the callback unless the function gives a promise. */
function wrapQueries(wrapper: (question: Question, callback: AnyFunction | undefined) => Wrapper): void {
  for (const owner of [dns, dns.Resolver.prototype, dns.promises, dns.promises.Resolver.prototype]) {
    for (const method of Object.getOwnPropertyNames(owner).filter((key) => /^(resolve|reverse)/.test(key))) {
      wrap(owner, method, (real, self, args) => {
        const last = args.at(-1);
        const callback = typeof last === 'function' ? (last as AnyFunction) : undefined;
        const question = { method, args: (callback ? args.slice(0, -1) : args).map(storeData) };
        return wrapper(question, callback)(real, self, args);
      });
    }
  }
}

export const dnsQueries: FunctionDriver<Question, Answer> = {
  ...dnsEdge,

  record(recorder) {
    recordLookUps(recorder);
    wrapQueries((question, callback) => (real, self, args) => {
      const exchange = recorder.active
        ? recorder.safely(() => recorder.ask(dnsQueries, question))
        : undefined;
      if (!exchange) return Reflect.apply(real, self, args);
      const { method } = question;
      const note = (error: unknown, records?: unknown): void =>
        recorder.safely(() =>
          exchange.answer(
            error ? { method, error: storeError(error) } : { method, records: storeData(records) },
          ),
        );
      const noting: AnyFunction = function (...answer) {
        note(answer[0], answer[1]);
        return exchange.within(() => callback?.apply(this, answer));
      };
      if (callback) return Reflect.apply(real, self, args.with(-1, noting));
      const noted = (records: unknown): unknown => {
        note(undefined, records);
        return records;
      };
      return withError(
        (given) => withResult((each) => Reflect.apply(real, self, each), given, noted),
        args,
        note,
      );
    });
  },

  play(player) {
    playLookUps(player);
    wrapQueries((question, callback) => (guarded, self, args) => {
      const found = player.askNow(dnsQueries, question);
      // nodemailer asks only on a machine that has a network, which that of the recording may have lacked.
      if (!found && findCaller().name !== 'nodemailer') return Reflect.apply(guarded, self, args);
      const noData = { message: `${question.method} ENODATA ${String(question.args[0])}`, code: 'ENODATA' };
      const stored = found?.method === question.method ? found.error : noData;
      const error = stored && restoreError(stored);
      if (!callback) return error ? Promise.reject(error) : Promise.resolve(found?.records);
      process.nextTick(callback, ...(error ? [error] : [null, found?.records]));
      return undefined;
    });
  },
};
