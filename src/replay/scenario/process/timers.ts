// The program's timers in a replay. None fires by itself: the replay fires them in order, whenever nothing else is
// left to do. So a replay never waits, and no job in the background runs in the middle of a request by chance.
import { AsyncResource } from 'node:async_hooks';
import timers from 'node:timers';
import timerPromises from 'node:timers/promises';
import { realTimers } from '../../../common/real-timers';
import { findCaller } from '../../../edges/callers';
import { replace, type AnyFunction } from '../../../edges/readings';
import { wrap } from '../../../edges/wrap';
import { sleepOn, timeoutSignalOn, type StartTimer } from '../../waits';

const never = 2 ** 31 - 1;

export interface WaitingTimer {
  /** On the replay's own clock. */
  due: number;
  delay: number;
  /** The step in which it was set. */
  owner: object;
  isReferenced: boolean;
  fire(): void;
}

export class ReplayTimers {
  /** Milliseconds that have passed on the replay's own clock. */
  now = 0;
  private readonly waiting = new Map<NodeJS.Timeout, WaitingTimer>();

  constructor(private readonly currentOwner: () => object) {}

  install(): void {
    for (const key of ['setTimeout', 'setInterval'] as const) {
      wrap(globalThis, key, (real, self, args) => {
        if (typeof args[0] !== 'function' || findCaller(4).isTool) return Reflect.apply(real, self, args);
        return this.start(args[0] as AnyFunction, args[1], args.slice(2), key === 'setInterval');
      });
      replace(timers, key, globalThis[key]);
    }
    const startTimer: StartTimer = (fire, delay, isReferenced) => {
      const timer = this.start(fire, delay, [], false);
      if (!isReferenced) timer.unref();
      return () => realTimers.clearTimeout(timer);
    };
    const sleep = sleepOn(startTimer);
    replace(timerPromises, 'setTimeout', sleep);
    replace(timerPromises.scheduler, 'wait', (delay: number) => sleep(delay));
    replace(AbortSignal, 'timeout', timeoutSignalOn(startTimer));
  }

  /** The timer that is due first, among those that `wants`. */
  first(wants: (timer: WaitingTimer) => boolean): WaitingTimer | undefined {
    let first: WaitingTimer | undefined;
    for (const [handle, timer] of this.waiting) {
      if (Reflect.get(handle, '_destroyed')) this.waiting.delete(handle);
      else if ((!first || timer.due < first.due) && wants(timer)) first = timer;
    }
    return first;
  }

  /** A real timer that is never due, so that the program can clear, refresh and inspect it as it does any other. */
  private start(callback: AnyFunction, given: unknown, args: unknown[], repeats: boolean): NodeJS.Timeout {
    const delay = Number(given) >= 1 && Number(given) <= never ? Number(given) : 1;
    const handle = realTimers.setTimeout(() => {}, never).unref();
    const run = AsyncResource.bind(() => Reflect.apply(callback, handle, args));
    const refresh = (): NodeJS.Timeout => {
      timer.due = this.now + delay;
      this.waiting.set(handle, timer);
      return handle;
    };
    const timer: WaitingTimer = {
      due: 0,
      delay,
      owner: this.currentOwner(),
      isReferenced: true,
      fire: () => {
        this.now = Math.max(this.now, timer.due);
        if (repeats) refresh();
        else this.waiting.delete(handle);
        realTimers.setImmediate(run);
      },
    };
    const setReferenced = (isReferenced: boolean) => (): NodeJS.Timeout => {
      timer.isReferenced = isReferenced;
      return handle;
    };
    replace(handle, 'ref', setReferenced(true));
    replace(handle, 'unref', setReferenced(false));
    replace(handle, 'hasRef', () => timer.isReferenced);
    replace(handle, 'refresh', () => {
      timer.owner = this.currentOwner();
      return refresh();
    });
    return refresh();
  }
}
