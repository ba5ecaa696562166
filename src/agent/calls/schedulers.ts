// A callback that a call schedules goes on as that call's work.
import { replace, whileActive } from '../../edges/readings';
import { callSites } from '../../edges/stack';
import { lingerMilliseconds } from '../../model/capture';
import { isObject, ownValue } from '../../values/intrinsics';
import type { Listener } from './listening';

interface Scheduled {
  callback: object;
  /** The call may wait for it. */
  isSoon: boolean;
  /** The function that the program called. */
  tap: object;
  onStart(): unknown;
}

export function tapSchedulers(listener: Listener): void {
  const schedulers: [object, string, string?][] = [
    [globalThis, 'setTimeout', '_onTimeout'],
    [globalThis, 'setImmediate', '_onImmediate'],
    [globalThis, 'queueMicrotask'],
    [process, 'nextTick'],
  ];
  for (const [owner, key, field] of schedulers) {
    const tap = (real: object, self: unknown, args: unknown[]): unknown => {
      const [callback, ...rest] = args;
      const isSoon = key !== 'setTimeout' || !(Number(rest[0]) > lingerMilliseconds);
      // A stack trace names the callback after the field of the timer that holds it.
      const onStart = (): unknown =>
        field &&
        isObject(handle) &&
        ownValue(handle, field) === carried &&
        Reflect.set(handle, field, callback);
      const carried: unknown =
        typeof callback === 'function' && carry(listener, { callback, isSoon, tap, onStart });
      const handle = Reflect.apply(
        real as () => unknown,
        self,
        carried ? [carried, ...rest] : args,
      ) as unknown;
      return handle;
    };
    replace(owner, key, whileActive(Reflect.get(owner, key) as object, listener, tap));
  }
}

function carry(listener: Listener, { callback, isSoon, tap, onStart }: Scheduled): object | undefined {
  return listener.withCalls((calls, frame, { runtime, scripts }) => {
    const waiting = calls.filter((call) => isSoon && call.callStandIns.size > 0);
    const file = waiting.length > 0 ? scripts.pathOf(callSites(tap, 1)[0]) : undefined;
    const releases = waiting.map((call) =>
      call.hold(file && call.target.folder.isWorkspaceCode(file) ? 'timer' : 'answer'),
    );
    // The getter runs just before the callback and leaves no frame under it.
    return new Proxy(callback, {
      get apply() {
        onStart();
        runtime.context.resumeCallback(frame);
        releases.forEach((release) => release());
        return undefined;
      },
    });
  });
}
