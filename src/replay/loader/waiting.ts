import { createHook } from 'node:async_hooks';
import { realTimers } from '../../common/real-timers';

/** Turns of the event loop with nothing going on, after which a wait can't end. */
const quietTurns = 3;
/** How often `onIdle` may fire a timer for one wait. An interval would otherwise keep it going for ever. */
const mostRetries = 1000;

export class StuckError extends Error {
  constructor() {
    super('It awaits something that never happens in a replay.');
  }
}

/** Ends top-level waits that nothing can end, such as for a connection that the guard did not make. */
export class Waiting {
  private busy = 0;
  /** The open waits of the program, latest last. An earlier one may be waiting for a later one's module. */
  private readonly open: object[] = [];

  /** Work on the thread pool, which Node doesn't list among its active resources. */
  private readonly jobs = new Map<number, { ondone?: unknown; buffer?: unknown }>();
  private readonly streams = new Set<number>();

  constructor(private readonly onIdle: () => boolean) {}

  /** Runs a module that has a top-level `await`, and keeps track of the hashing and compressing that it starts. */
  watching<T>(run: () => Promise<T>): Promise<T> {
    const hook = createHook({
      init: (id, type, _trigger, resource) => {
        if (type === 'ZLIB') this.streams.add(id);
        if (type === 'ZLIB' || type.endsWith('REQUEST')) this.jobs.set(id, resource);
      },
      before: (id) => {
        if (!this.streams.has(id)) this.jobs.delete(id);
      },
    }).enable();
    return run().finally(() => hook.disable());
  }

  /** A synchronous crypto job has no `ondone`, and an idle zlib stream no `buffer`. */
  private isComputing(): boolean {
    return [...this.jobs.values()].some(({ ondone, buffer }) => ondone || buffer);
  }

  /** Marks real work, during which no wait is stuck. */
  during<T>(work: Promise<T>): Promise<T> {
    this.busy++;
    return work.finally(() => this.busy--);
  }

  wait(value: unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const self = {};
      let quiet = 0;
      let retries = 0;
      const settle = (finish: (outcome: unknown) => void) => (outcome: unknown) => {
        if (this.open.includes(self)) this.open.splice(this.open.indexOf(self), 1);
        finish(outcome);
      };
      const check = (): void => {
        if (!this.open.includes(self)) return;
        const mayStillEnd = this.busy > 0 || this.open.at(-1) !== self || isReading() || this.isComputing();
        quiet = mayStillEnd ? 0 : quiet + 1;
        if (quiet > quietTurns) {
          if (retries >= mostRetries || !this.onIdle()) return settle(reject)(new StuckError());
          retries++;
          quiet = 0;
        }
        realTimers.setImmediate(check);
      };
      this.open.push(self);
      Promise.resolve(value).then(settle(resolve), settle(reject));
      realTimers.setImmediate(check);
    });
  }

  /** The same for each step of a `for await`. */
  waitEach(source: AsyncIterable<unknown> | Iterable<unknown>): AsyncIterable<unknown> {
    const steps = (async function* () {
      for await (const item of source) yield item;
    })();
    const next = (): Promise<IteratorResult<unknown>> =>
      this.wait(steps.next()) as Promise<IteratorResult<unknown>>;
    return { [Symbol.asyncIterator]: () => ({ next, return: () => steps.return() }) };
  }
}

function isReading(): boolean {
  return process
    .getActiveResourcesInfo()
    .some((resource) => /^(FSReq|CloseReq|FileHandleCloseReq)/.test(resource));
}
