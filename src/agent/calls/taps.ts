// Listens to what calls take from their surroundings. Modules keep references to these functions, so the taps
// go in once, before the program loads, and stay; between recordings they pass everything straight through.
import { syncBuiltinESMExports } from 'node:module';
import { recordDrivers } from '../../edges/drivers/index';
import { tapObjectIds } from '../../edges/object-ids';
import { isDrawnByPackage, isPoolSize, randomBytesSource } from '../../edges/random-pools';
import { replace, tapNewRealms, tapProcess, tapRealm, type Reader, type Reading } from '../../edges/readings';
import { callSites, isFormattingStack, isLoading, withoutOwnFrames } from '../../edges/stack';
import { tapTemporal } from '../../edges/temporal';
import { isMachineVariable, variablesNamedIn } from '../../model/launch';
import type { ScenarioRecorder } from '../scenario/recorder';
import { listeners, type Frame } from './context';
import { noteRealm } from './copying';
import { CallExchanges } from './exchanges';
import { Fakes } from './fakes';
import { tapIo } from './io-taps';
import type { Listener, Listening } from './listening';
import type { OpenCall } from './open-call';
import { tapSchedulers } from './schedulers';

export class Taps implements Listener {
  /** The recording that the taps report to. */
  listening: Listening | undefined;
  readonly fakes: Fakes;
  /** It hears of time, chance and the environment through the same taps as calls do. */
  private readonly scenario?: ScenarioRecorder;
  private readonly reader: Reader;
  /** The real environment behind each tap on one. */
  private readonly environments = new WeakMap<object, NodeJS.ProcessEnv>();
  /** The words in workspace code that may be names of environment variables, and one that many packages go by. */
  private readonly named = new Set(['NODE_ENV']);
  /** How often each key was read by other code than the workspace's. Past a limit it is no longer worth a look. */
  private readonly foreignReads = new Map<string, number>();

  /** In a replay, the player has tapped time and chance already, and reports them to `noteReading`. */
  constructor(scenario: ScenarioRecorder | undefined, isReplay: boolean) {
    this.scenario = scenario;
    const isActive = (): boolean => this.active || scenario?.active === true;
    this.reader = {
      get active() {
        return isActive();
      },
      read: (source, real) => this.read(source, real),
    };
    if (!isReplay) {
      tapProcess(this.reader);
      tapObjectIds(this.reader);
    }
    recordDrivers(new CallExchanges(this));
    tapIo(this);
    tapSchedulers(this);
    this.fakes = new Fakes(this);
    this.addRealm(globalThis);
    if (scenario) tapNewRealms(this.reader);
    syncBuiltinESMExports();
  }

  get active(): boolean {
    return this.listening !== undefined && this.listening.runtime.active;
  }

  withCalls<Result>(
    work: (calls: OpenCall[], frame: Frame, listening: Listening) => Result,
  ): Result | undefined {
    const { listening } = this;
    // A formatter of stack traces, such as Jest's, reads and sorts source maps. That is no doing of a call's.
    if (!listening?.runtime.context.mayHaveListeners || isFormattingStack()) return undefined;
    return listening.runtime.guarded(() => {
      const frame = listening.runtime.context.current();
      const calls = listeners(frame);
      return calls.length > 0 ? work(calls, frame, listening) : undefined;
    });
  }

  private read<T extends number | string>(source: string, real: () => T): T {
    const reading = real();
    this.scenario?.noteReading(source, reading);
    this.noteReading(source, reading);
    return reading;
  }

  noteReading(source: string, reading: Reading): void {
    if (!this.active) return;
    this.withCalls((calls) => {
      if (source === randomBytesSource && isPoolSize(reading) && isDrawnByPackage()) return;
      for (const call of calls) call.noteReading(source, reading);
    });
  }

  addRealm(realm: typeof globalThis): void {
    tapRealm(realm, this.reader);
    tapTemporal(realm, this.reader);
    // Jest gives each test file a `process` of its own.
    const { process: own } = realm as Partial<typeof globalThis>;
    if (own?.env && !this.environments.has(own.env)) {
      const read = (env: NodeJS.ProcessEnv, key: string | symbol, trap: object): unknown => {
        const value = Reflect.get(env, key) as unknown;
        const isVariable = typeof key === 'string' && (value === undefined || typeof value === 'string');
        if (isVariable) this.scenario?.environment.noteRead(key);
        if (isVariable && this.listening && !this.listening.runtime.busy)
          this.noteEnv(key, value as string, trap);
        return value;
      };
      const get = (env: NodeJS.ProcessEnv, key: string | symbol): unknown => read(env, key, get);
      const has = (env: NodeJS.ProcessEnv, key: string | symbol): boolean => {
        read(env, key, has);
        return Reflect.has(env, key);
      };
      // Without `set`, an assignment would reach Node as a partial descriptor, which it refuses.
      const { env: real } = own;
      const ownKeys = (env: NodeJS.ProcessEnv): (string | symbol)[] => {
        const keys = Reflect.ownKeys(env);
        this.scenario?.environment.noteListing(keys);
        return keys;
      };
      own.env = new Proxy(real, {
        get,
        has,
        ownKeys,
        set: (env, key, value) => Reflect.set(env, key, value),
      });
      this.environments.set(own.env, real);
    }
    this.shieldStacks(realm.Error);
    this.fakes.addRealm(realm);
    noteRealm(realm);
  }

  /**
   * The inspector reads the `stack` of each error that it shows the agent. That would run the program's own
   * formatter, and make V8 forget the line that Node quotes for an unhandled rejection. A throw prevents both.
   */
  private shieldStacks(owner: ErrorConstructor): void {
    const {
      value,
      configurable = true,
      get: isShielded,
    } = Object.getOwnPropertyDescriptor(owner, 'prepareStackTrace') ?? {};
    let formatter = value as unknown;
    if (isShielded || !configurable) return;
    const get = () => {
      if (this.listening?.runtime.isInspecting) throw undefined;
      return this.scenario && isFormattingStack() ? withoutOwnFrames(formatter) : formatter;
    };
    function set(this: object, next: unknown): void {
      if (this === owner) formatter = next;
      else replace(this, 'prepareStackTrace', next);
    }
    Object.defineProperty(owner, 'prepareStackTrace', { get, set, configurable });
  }

  /** A Proxy can't be sent to another thread, so code that may send the whole environment gets the real one back. */
  noteScript(text: string): void {
    for (const name of variablesNamedIn(text)) {
      this.named.add(name);
      this.scenario?.environment.use(name);
    }
    if (!/process\.env\s*[,)}]/.test(text) || !/postMessage|structuredClone|workerData/.test(text)) return;
    process.env = this.environments.get(process.env) ?? process.env;
    noteRealm(globalThis);
  }

  private noteEnv(key: string, value: string | undefined, trap: object): void {
    const { runtime, scripts, folders } = this.listening!;
    const reader = () => scripts.pathOf(callSites(trap, 3).find((site) => site.getFileName()));
    const isOfOpenCall =
      runtime.active &&
      this.withCalls((calls) => {
        const isOfCall =
          calls.some((call) => !(key in call.env)) && reader() && !isLoading(callSites(trap, 12));
        if (isOfCall) for (const call of calls) if (!(key in call.env)) call.env[key] = value ?? null;
        return isOfCall;
      });
    const misses = this.foreignReads.get(key) ?? 0;
    if (isOfOpenCall || value === undefined || misses > 500 || folders.every(({ loadEnv }) => key in loadEnv))
      return;
    runtime.guarded(() => {
      const file = reader();
      const folder = file && folders.find((each) => each.isWorkspaceCode(file) && !each.leftOut.has(file));
      if (folder) folder.loadEnv[key] ??= value;
      else this.foreignReads.set(key, misses + 1);
      if (folder || !this.named.has(key) || isMachineVariable(key)) return;
      // A validator is handed the whole environment. It might refuse a placeholder, so a secret is left to `.env`.
      for (const each of folders) if (each.redactor.named(key, value) === value) each.loadEnv[key] ??= value;
    });
  }
}
