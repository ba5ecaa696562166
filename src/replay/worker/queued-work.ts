// Counts what gets queued to run after the present stack. Most calls queue nothing, and need no second look.
import { promiseHooks } from 'node:v8';
import { observe } from '../../edges/wrap';

export class QueuedWork {
  /** Promises that were made or settled, ticks and microtasks. */
  count = 0;

  install(): void {
    const add = (): void => void this.count++;
    promiseHooks.createHook({ init: add, settled: add });
    observe(process, 'nextTick', () => true, add);
    observe(globalThis, 'queueMicrotask', () => true, add);
  }
}
