// The surroundings that replayed code sees: a clock, chance, an environment and I/O that all come from the recording.
import { syncBuiltinESMExports } from 'node:module';
import path from 'node:path';
import { asOneLine } from '../../common/errors';
import { nextTurn, realTimers } from '../../common/real-timers';
import { isDrawnByPackage, isPoolSize, randomBytesSource } from '../../edges/random-pools';
import { tapObjectIds } from '../../edges/object-ids';
import { useLocale } from '../../edges/locale';
import { replace, tapProcess, tapRealm, type Reader, type Reading } from '../../edges/readings';
import { callSites } from '../../edges/stack';
import { clockFraction, tapTemporal } from '../../edges/temporal';
import type { Ambient, Call } from '../../model/call';
import { portablePaths } from '../../model/portable';
import type { ValueNode } from '../../values/value';
import { installGuard } from '../guard/guard';
import { showPlatform } from '../loader/platform';
import { nativeCallReason } from '../verdicts/native-reasons';
import { loggerPackages } from '../verdicts/printed';
import type { MissingData } from '../verdicts/verdicts';
import { Exchanges } from './exchanges';
import { serveIo } from './io';
import type { EffectPlayer } from './effect-player';
import { Pipes } from './pipes';
import { QueuedWork } from './queued-work';
import { isCalledByWorkspace, SentValues } from './sent';
import { Timers } from './timers';

/** The call that is being replayed. */
export interface ActiveCall {
  call: Call;
  player: EffectPlayer;
  /** Its stand-ins, as recorded. */
  standInNodes: ValueNode[];
  /** The most bytes of a stream that are compared. */
  limit: number;
  /** What to do once the call is over. */
  onEnd: (() => unknown)[];
  /** As in `Check.packageChance`. */
  packageChance?: boolean;
  noteMissing(kind: MissingData['kind'], message: string): void;
  note(sentence: string): void;
  print(stream: 'stdout' | 'stderr', text: string): void;
  /** The process would have ended here. */
  crash(reason: string): void;
  restore(text: string): string;
}

/**
 * The date that modules see as they load. No recording has it, so a variable that is derived from the clock differs
 * from its recorded value, and is therefore stored as state and not taken for a constant.
 */
const loadTime = Date.UTC(2001, 0, 1);
/** Milliseconds that clients get to connect, before the first call. */
const clientPatience = 1000;
/** The same for other work that a load has begun. */
const loadPatience = 300;
const realEnv = process.env;

export class Surroundings implements Reader {
  readonly timers = new Timers();
  readonly exchanges = new Exchanges(this);
  readonly queued = new QueuedWork();
  readonly sent = new SentValues();
  readonly pipes = new Pipes();
  readonly active = true;
  /** Absent while modules load and between calls. */
  activeCall?: ActiveCall;
  /** Above 0 while the worker's own code runs during a call. */
  hidden = 0;
  /** Called for each file that a module reads as it loads. */
  onLoadRead: (file: string) => void = () => {};
  /** Called for each native module that is refused outside a call. */
  onLoadRefusal: (native: string) => void = () => {};
  /** Set by the first job. Packages keep what they got from an addon, so another list needs another process. */
  allowNative?: string[];
  private env: Record<string, string | undefined> = {};
  /** How often each source of time or chance has been read. */
  private taken = new Map<string, number>();
  private cwd = process.cwd();
  private zone?: string;
  private onDrained?: () => void;
  /** Something that never ends keeps the event loop alive, so waiting for it is of no use. */
  private isLoopHeld = false;

  constructor(showsOutput: boolean) {
    installGuard({
      phase: () => (this.activeCall ? 'call' : 'load'),
      onBlocked: (what, native) => this.onBlocked(what, native),
      allowNative: () => this.allowNative ?? [],
      onExit: (code) => this.activeCall?.crash(`It ends the process with process.exit(${code ?? ''}).`),
    });
    this.exchanges.install();
    serveIo(this);
    this.timers.install();
    tapRealm(globalThis, this);
    tapTemporal(globalThis, this);
    tapProcess(this);
    tapObjectIds(this);
    this.replaceEnv();
    replace(process, 'cwd', () => this.cwd);
    for (const name of ['stdout', 'stderr'] as const) this.takeOutput(name, showsOutput);
    process.on('uncaughtException', (error) => this.onUncaught(error));
    process.on('beforeExit', () => this.onDrained?.());
    this.sent.install();
    this.pipes.install();
    this.queued.install();
    syncBuiltinESMExports();
  }

  /** Runs the worker's own code during a call, so that what it reads is not taken for the call's doing. */
  aside<Result>(work: () => Result): Result {
    this.hidden++;
    try {
      return work();
    } finally {
      this.hidden--;
    }
  }

  onUncaught(error: unknown): void {
    const message = asOneLine(String((error as Error)?.message ?? error));
    this.activeCall?.crash(`It throws from a callback, which would crash the program: ${message}`);
  }

  /** Prepares for a load or a call. What loading modules write to `process.env` lands in the `env` object. */
  enter(
    root: string,
    { zone, locale, platform, cwd = '', argv = [] }: Ambient,
    env: Surroundings['env'],
  ): void {
    useLocale(locale);
    showPlatform(platform, root);
    if (this.zone !== zone) {
      this.zone = zone;
      realEnv.TZ = zone;
    }
    this.cwd = cwd ? path.join(root, cwd) : root;
    if (argv.length > 0 || process.argv.length > 2)
      process.argv.splice(2, Infinity, ...argv.map((word) => portablePaths(root).restore(word)));
    if (process.exitCode !== undefined) process.exitCode = undefined;
    this.env = env;
    this.taken = new Map();
    this.timers.reset();
  }

  begin(activeCall: ActiveCall): void {
    const recorded = Object.entries(activeCall.call.ambient.env ?? {}).map(([name, text]) => [
      name,
      text === null ? undefined : activeCall.restore(text),
    ]);
    this.env = { ...this.env, ...(Object.fromEntries(recorded) as Surroundings['env']) };
    this.activeCall = activeCall;
    this.pipes.beginCall(activeCall.limit);
  }

  end(): void {
    this.activeCall?.onEnd.forEach((step) => step());
    if (process.exitCode !== undefined) this.activeCall?.note('The exit code that it sets is not compared.');
    if (this.timers.started > 0) this.activeCall?.note('How long its timers wait is not compared.');
    this.activeCall = undefined;
    this.timers.reset();
  }

  read<T extends Reading>(source: string, real: () => T): T {
    if (this.hidden > 0) return real();
    const { activeCall } = this;
    // In a queue with the others, a pool would take the bytes that the call draws for a token.
    const fillsPool = source === randomBytesSource && isPoolSize(real());
    const queue = fillsPool ? `${source} pool` : source;
    const at = this.taken.get(queue) ?? 0;
    this.taken.set(queue, at + 1);
    if (activeCall && at === 0 && source === 'Math.random') {
      activeCall.packageChance = callSites(Surroundings.prototype.read, 2)[1]
        ?.getFileName()
        ?.includes('node_modules');
    }
    const all = activeCall?.call.ambient.readings?.[source] ?? [];
    const recorded =
      source === randomBytesSource ? all.filter((each) => isPoolSize(each) === fillsPool) : all;
    if (at < recorded.length) return recorded[at] as T;
    if (source === clockFraction) return 0 as T;
    if (fillsPool && isDrawnByPackage()) return real();
    // A loop may read by the million, and saying so once is enough.
    const callToTell = at === recorded.length ? activeCall : undefined;
    if (source === 'Date' || source === 'performance.now') {
      // The clock goes on from its last reading, and creeps forward so that a loop which waits for it ends.
      const date = activeCall ? Date.parse(activeCall.call.time) : loadTime;
      const last = Number(recorded.at(-1) ?? (source === 'Date' ? date : 0));
      const drift = Math.floor((at - recorded.length) / 50);
      callToTell?.note(
        `It reads ${source} more often than the recording did, so the recorded time was carried on.`,
      );
      return (last + this.timers.now + drift) as T;
    }
    callToTell?.noteMissing(
      'ambient',
      `It reads ${source} more often than the recording did; record again to capture that.`,
    );
    return real();
  }

  /** Resolves once the event loop has nothing left, or when `early` does. Gives false if `milliseconds` pass first. */
  drained(milliseconds: number, early: Promise<unknown>): Promise<boolean> {
    return new Promise((resolve) => {
      const finish = (isInTime: boolean): void => {
        realTimers.clearTimeout(timer);
        if (this.onDrained !== inTime) return;
        this.onDrained = undefined;
        process.channel?.ref();
        resolve(isInTime);
      };
      const inTime = (): void => finish(true);
      this.onDrained = inTime;
      const timer = realTimers.setTimeout(finish, milliseconds, false).unref();
      void early.then(inTime);
      process.channel?.unref();
    });
  }

  /** Waits until clients have done what they can without a call, such as connecting. */
  async settled(milliseconds = clientPatience): Promise<boolean> {
    // Straight after one `beforeExit`, an empty loop would end the process without another.
    await nextTurn();
    return this.drained(milliseconds, new Promise(() => {}));
  }

  /** What a load has begun, such as reading a file, must not end during a call, and be taken for that call's doing. */
  async loadSettled(): Promise<void> {
    if (this.isLoopHeld) return nextTurn();
    this.isLoopHeld = !(await this.settled(loadPatience));
  }

  onBlocked(what: string, native?: string): void {
    if (native === undefined) {
      this.activeCall?.noteMissing(
        'blocked',
        `It tries to ${what}, which replay blocks and the recording has no answer for.`,
      );
    } else if (this.activeCall) {
      this.activeCall.noteMissing('native', nativeCallReason(native));
    } else {
      this.onLoadRefusal(native);
    }
  }

  private replaceEnv(): void {
    const read = (name: string | symbol, trap: object): unknown => {
      if (typeof name !== 'string') return undefined;
      if (Object.hasOwn(this.env, name)) return this.env[name];
      if (name in Object.prototype) return Reflect.get(Object.prototype, name);
      if (this.activeCall && !this.hidden && isCalledByWorkspace(trap)) {
        this.activeCall.noteMissing(
          'ambient',
          `It reads process.env.${name}, which the recording lacks; record again to capture it.`,
        );
      }
      return undefined;
    };
    const write = (name: string | symbol, value: string | undefined) => {
      this.activeCall?.note(`It changes process.env.${String(name)}, which is not compared.`);
      this.env[String(name)] = value;
      return true;
    };
    const get = (_: object, name: string | symbol): unknown => read(name, get);
    const has = (_: object, name: string | symbol): boolean => read(name, has) !== undefined;
    const isSet = (name: string | symbol): boolean =>
      typeof name === 'string' && Object.hasOwn(this.env, name) && this.env[name] !== undefined;
    process.env = new Proxy(
      {},
      {
        get,
        has,
        set: (_, name, value) => write(name, String(value)),
        deleteProperty: (_, name) => write(name, undefined),
        ownKeys: () => Object.keys(this.env).filter(isSet),
        getOwnPropertyDescriptor: (_, name) =>
          isSet(name)
            ? { value: this.env[name as string], enumerable: true, writable: true, configurable: true }
            : undefined,
      },
    );
  }

  private takeOutput(name: 'stdout' | 'stderr', isShown: boolean): void {
    const stream = process[name];
    const show = stream.write.bind(stream) as (...args: unknown[]) => boolean;
    const write = (...args: unknown[]): boolean => {
      const isLog = () => callSites(write, 20).some((site) => loggerPackages.test(site.getFileName() ?? ''));
      if (this.activeCall && isLog()) this.activeCall.note('What its logger writes is not compared.');
      else this.activeCall?.print(name, Buffer.from(args[0] as string).toString());
      if (isShown) return show(...args);
      const callback = args.at(-1);
      if (typeof callback === 'function') process.nextTick(callback);
      return true;
    };
    replace(stream, 'write', write);
  }
}
