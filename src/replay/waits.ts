// Node's own ways to wait, built on the timers of a replay.

/** Starts a timer, and gives the function that clears it. */
export type StartTimer = (fire: () => void, delay: number | undefined, isReferenced: boolean) => () => void;

interface SleepOptions {
  signal?: AbortSignal;
  ref?: boolean;
}

/** As `setTimeout` of `node:timers/promises`. */
export function sleepOn(
  start: StartTimer,
): (delay?: number, value?: unknown, options?: SleepOptions) => Promise<unknown> {
  return (delay, value, { signal, ref = true } = {}) =>
    new Promise((resolve, reject) => {
      const clear = start(() => resolve(value), delay, ref);
      const abort = (): void => {
        clear();
        reject(
          Object.assign(new Error('The operation was aborted'), { name: 'AbortError', code: 'ABORT_ERR' }),
        );
      };
      if (signal?.aborted) abort();
      signal?.addEventListener('abort', abort);
    });
}

/** As `AbortSignal.timeout`. */
export function timeoutSignalOn(start: StartTimer): (delay: number) => AbortSignal {
  return (delay) => {
    const controller = new AbortController();
    const reason = new DOMException('The operation was aborted due to timeout', 'TimeoutError');
    start(() => controller.abort(reason), delay, false);
    return controller.signal;
  };
}
