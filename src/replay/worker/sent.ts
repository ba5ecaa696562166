// What replayed code sends out with nobody there to answer: no stand-in sees it, and no snapshot holds it afterwards.
import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { replace } from '../../edges/readings';
import { callSites } from '../../edges/stack';
import { wrap, type Wrapper } from '../../edges/wrap';
import type { SentKind } from '../../model/call';

const listenerMethods = ['on', 'once', 'addListener', 'prependListener', 'prependOnceListener'];

export class SentValues {
  /** Set from the start of a call until the ticks and promise reactions that it left behind have run. */
  listener?: (kind: SentKind, value: unknown) => void;

  /** From here on, replayed code can't take over the process's own events. */
  install(): void {
    const emit: Wrapper = (real, self, args) => {
      const wasHeard = Reflect.apply(real, self, args);
      if (!wasHeard) this.add('events', args, emit);
      return wasHeard;
    };
    wrap(EventEmitter.prototype, 'emit', emit);

    const enter: Wrapper = (real, self, args) => {
      this.add('stores', args[0], enter);
      return Reflect.apply(real, self, args);
    };
    for (const key of ['run', 'enterWith']) wrap(AsyncLocalStorage.prototype, key, enter);

    process.on('unhandledRejection', (reason) => this.listener?.('rejections', reason));
    const listen = (event: unknown): NodeJS.Process => {
      this.add('processListeners', event, listen);
      return process;
    };
    for (const key of listenerMethods) replace(process, key, listen);
  }

  private add(kind: SentKind, value: unknown, wrapper: object): void {
    if (this.listener && isCalledByWorkspace(wrapper)) this.listener(kind, value);
  }
}

/** The copy of an inner function is evaluated, and so has no file. */
export function isCalledByWorkspace(wrapper: object): boolean {
  const [caller] = callSites(wrapper, 1);
  const file = caller?.getFileName();
  return file ? !/^node:|node_modules/.test(file) && file !== __filename : !!caller?.isEval();
}
