import { setTimeout as delay } from 'node:timers/promises';
import type { SourceLines, ThreadAddress } from '../../model/link';
import { Cdp } from './cdp';
import type { UserActivity } from './user';

/** One of js-debug's child sessions, each of which debugs one thread. */
export interface DebugSession {
  name: string;
  user: UserActivity;
  /** The answer to js-debug's `requestCDPProxy`. */
  proxy(): PromiseLike<{ host: string; port: number; path: string }>;
}

const ignore = (): void => {};

/**
 * js-debug attaches to a worker before Node has set it up, and an evaluation can interrupt that at any point. At first
 * `require` can't be used. Later it may give a `worker_threads` that is still loading, and has no `threadId` yet.
 */
async function identify(cdp: Cdp): Promise<ThreadAddress> {
  for (let wait = 10, failures = 0; ; wait = Math.min(wait * 1.5, 250)) {
    try {
      const address = await cdp.evaluate<{ pid: number; thread?: number } | undefined>(
        `globalThis.process?.argv && { pid: process.pid, thread: require('node:worker_threads').threadId }`,
      );
      if (address?.thread !== undefined) return { pid: address.pid, thread: address.thread };
    } catch (error) {
      if (++failures === 10) throw error;
    }
    await delay(wait);
  }
}

/** Hides an agent's pauses from js-debug, one at a time, over js-debug's own connection to the thread. */
export class SessionLink {
  /** Set from `mute` until `release` or `cancel`. */
  private muted?: { sent: Promise<unknown>; overdue: NodeJS.Timeout };
  private unsettled = false;
  private closed = false;

  private constructor(
    readonly session: DebugSession,
    readonly address: ThreadAddress,
    private readonly cdp: Cdp,
  ) {}

  static async open(session: DebugSession): Promise<SessionLink> {
    const { host, port, path } = await session.proxy();
    const cdp = await Cdp.open(`ws://${host.includes(':') ? `[${host}]` : host}:${port}${path}`);
    try {
      return new SessionLink(session, await identify(cdp), cdp);
    } catch (error) {
      cdp.close();
      throw error;
    }
  }

  /** Whether `preload` is among the modules that Node loads before the thread's own code. */
  hasPreload(preload: string): Promise<boolean> {
    const preloads = `require('node:process')._preload_modules`;
    return this.cdp.evaluate(`(${preloads} ?? []).includes(${JSON.stringify(preload)})`);
  }

  /** Loads the agent into the running thread, and into the processes that it starts from now on. */
  async inject(preload: string): Promise<void> {
    await this.cdp.evaluate(`void require(${JSON.stringify(preload)}).load?.()`);
  }

  /** True once js-debug has passed on the messages that mute it and that end the agent's wait. */
  async mute(place: SourceLines | undefined, inspector: string | undefined): Promise<boolean> {
    if (this.closed || this.unsettled || this.muted || !this.session.user.allowsPause(place)) return false;
    let failed = false;
    const sent = Promise.all([
      this.cdp.send('Debugger.setSkipAllPauses', { skip: true }),
      this.cdp.send('Runtime.runIfWaitingForDebugger'),
    ]).catch(() => {
      failed = true;
      if (this.muted?.sent === sent && inspector) wake(inspector).catch(ignore);
    });
    // If no pause comes after all, the user's breakpoints must not stay muted.
    this.muted = { sent, overdue: setTimeout(() => this.unmute().catch(ignore), 3000) };
    // The proxy answers this itself, after it has written what came before. From then on this process may die.
    await this.cdp.send('JsDebug.subscribe', { events: [] }).catch(() => {
      failed = true;
    });
    if (failed) this.finish();
    return !failed;
  }

  /** Ends the hidden pause. Replies are not awaited: TCP may hold them back for 40 ms. */
  release(): void {
    if (!this.finish()) return;
    this.unmute().catch(ignore);
    this.cdp
      .send('Debugger.resume')
      .then(() => this.repeatPause(3))
      .catch(ignore);
  }

  /** Undoes `mute` when no pause will come. The next one waits, so that it can't meet this one's messages. */
  cancel(): void {
    if (!this.finish()) return;
    this.unsettled = true;
    this.unmute()
      .then(() => this.repeatPause(3))
      .catch(ignore)
      .finally(() => {
        this.unsettled = false;
      });
  }

  close(): void {
    this.closed = true;
    this.cdp.close();
  }

  private finish(): boolean {
    const { muted } = this;
    clearTimeout(muted?.overdue);
    this.muted = undefined;
    return muted !== undefined;
  }

  private unmute(): Promise<unknown> {
    return this.cdp.send('Debugger.setSkipAllPauses', { skip: false });
  }

  /** V8 drops a Pause that arrives during a hidden pause, so it is asked for again until the program stops. */
  private repeatPause(times: number): void {
    if (times === 0 || this.session.user.mode !== 'pausing') return;
    this.cdp
      .send('Debugger.pause')
      .then(() => setTimeout(() => this.repeatPause(times - 1), 200))
      .catch(ignore);
  }
}

/** Ends an agent's wait over a connection of our own, when js-debug left with the message undelivered. */
async function wake(inspector: string): Promise<void> {
  const cdp = await Cdp.open(inspector);
  await cdp.send('Runtime.runIfWaitingForDebugger').finally(() => cdp.close());
}
