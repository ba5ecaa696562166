// A test may put a fake in the place of a tapped function: a clock, a spy on `fetch`, nock's `http.request`. While
// calls are open, that property is a getter, which gives them the fake behind a tap, and gives the test its very fake.
import crypto from 'node:crypto';
import { types } from 'node:util';
import type { AnyFunction, Reading } from '../../edges/readings';
import { bytesOf, isObject, ownValue, timeOf } from '../../values/intrinsics';
import type { Frame } from './context';
import { exitTap, ioTaps } from './io-taps';
import { tapped } from './io-wrapper';
import type { Listener, Listening } from './listening';
import { fakeDates } from './mocks';
import type { OpenCall } from './open-call';

/** A property that may hold a fake. */
interface Place {
  owner(): unknown;
  key: string;
  tap(fake: AnyFunction): unknown;
}

/** Replay runs the file of a function, so the fakes of an entry file are there again for its own functions. */
function isAwayFromEntry({ target }: OpenCall): boolean {
  return !target.folder.entryFiles.has(target.file);
}

export class Fakes implements Listener {
  private readonly shared: Place[];
  private ofMain: Place[] = [];
  /** Jest runs each test file in a realm of its own, one after the other. */
  private ofLatest: Place[] = [];
  /** What places have held that is no fake. */
  private readonly genuine = new WeakSet<object>();
  private readonly covered: (() => void)[] = [];

  constructor(private readonly taps: Listener) {
    const io = ioTaps()
      .filter(({ owner }) => owner !== globalThis)
      .map(({ owner, key, tap }): Place => ({
        owner: () => owner,
        key,
        tap: (fake) => tapped(this, fake, key, tap),
      }));
    this.shared = [
      ...io,
      this.source(() => crypto, 'randomUUID', 'crypto.randomUUID'),
      this.source(() => crypto, 'randomInt', 'crypto.randomInt'),
      this.source(() => crypto, 'randomBytes', 'crypto.randomBytes', base64Of),
    ];
    this.trust(this.shared);
  }

  get active(): boolean {
    return this.taps.active;
  }

  get listening(): Listening | undefined {
    return this.taps.listening;
  }

  withCalls<Result>(
    work: (calls: OpenCall[], frame: Frame, listening: Listening) => Result,
  ): Result | undefined {
    return this.taps.withCalls((all, frame, listening) => {
      const calls = all.filter(isAwayFromEntry);
      return calls.length > 0 ? work(calls, frame, listening) : undefined;
    });
  }

  /** Call it once the realm has its taps. */
  addRealm(realm: typeof globalThis): void {
    const fetchTap = ioTaps().find(({ key }) => key === 'fetch')?.tap;
    const places: Place[] = [
      this.source(() => realm.Date, 'now', 'Date'),
      { owner: () => realm, key: 'Date', tap: (fake) => this.dateClass(fake) },
      this.source(() => realm.Math, 'random', 'Math.random'),
      this.source(() => realm.performance, 'now', 'performance.now'),
      this.source(() => realm.crypto, 'randomUUID', 'crypto.randomUUID'),
      this.source(() => realm.process, 'uptime', 'process.uptime'),
      this.source(() => realm.process?.hrtime, 'bigint', 'process.hrtime', String),
      this.source(() => realm.process, 'hrtime', 'process.hrtime', nanosecondsOf),
      { owner: () => realm.process, key: 'exit', tap: (fake) => tapped(this, fake, 'exit', exitTap) },
    ];
    if (fetchTap)
      places.push({ owner: () => realm, key: 'fetch', tap: (fake) => tapped(this, fake, 'fetch', fetchTap) });
    if (realm === globalThis) this.ofMain = places;
    else this.ofLatest = places;
    if (realm === globalThis) this.trust(places);
  }

  /** Puts a getter over each fake that has none yet. */
  cover(listening: Listening): void {
    for (const places of [this.shared, this.ofMain, this.ofLatest]) {
      for (const place of places) {
        const owner = place.owner();
        const value = isObject(owner) && ownValue(owner, place.key);
        if (typeof value !== 'function' || this.genuine.has(value)) continue;
        if (isFake(value, listening)) this.coverOne(owner as object, place, value as AnyFunction);
        else this.genuine.add(value);
      }
    }
  }

  uncover(): void {
    for (const undo of this.covered.splice(0)) undo();
  }

  private trust(places: Place[]): void {
    for (const { owner, key } of places) {
      const value: unknown = Reflect.get(Object(owner()) as object, key);
      if (isObject(value)) this.genuine.add(value);
    }
  }

  private coverOne(owner: object, { key, tap }: Place, fake: AnyFunction): void {
    const descriptor = Object.getOwnPropertyDescriptor(owner, key);
    if (!descriptor?.configurable) return;
    const wrapper = tap(fake);
    const get = (): unknown => (this.active && this.withCalls(() => true) ? wrapper : fake);
    const set = (value: unknown): unknown =>
      Reflect.defineProperty(owner, key, { ...descriptor, value: value === wrapper ? fake : value });
    Reflect.defineProperty(owner, key, { get, set });
    this.covered.push(() => Object.getOwnPropertyDescriptor(owner, key)?.get === get && set(fake));
  }

  private source(
    owner: Place['owner'],
    key: string,
    source: string,
    convert: (result: unknown, args: unknown[]) => unknown = (result) => result,
  ): Place {
    const apply = (fake: AnyFunction, self: unknown, args: unknown[]): unknown =>
      this.noteReading(
        source,
        () => Reflect.apply(fake, self, args),
        (result) => convert(result, args),
      );
    return { owner, key, tap: (fake) => new Proxy(fake, { apply }) };
  }

  private dateClass(fake: AnyFunction): unknown {
    const prototype: unknown = fake.prototype;
    if (isObject(prototype)) fakeDates.add(prototype);
    const { tap: tapNow } = this.source(() => fake, 'now', 'Date');
    const wrapper: AnyFunction = new Proxy(fake, {
      // The fake may be a Proxy itself, whose properties can't be covered.
      get(_, key) {
        const value: unknown = Reflect.get(fake, key);
        return key === 'now' && typeof value === 'function' ? tapNow(value as AnyFunction) : value;
      },
      apply: (_, self, args) =>
        this.noteReading(
          'Date',
          () => Reflect.apply(fake, self, args),
          (text) => Date.parse(String(text)),
        ),
      construct: (_, args, newTarget) =>
        this.noteReading(
          'Date',
          () => Reflect.construct(fake, args, newTarget === wrapper ? fake : newTarget),
          (date) => (args.length === 0 && types.isDate(date) ? timeOf(date) : undefined),
        ) as object,
    });
    return wrapper;
  }

  /** Runs a fake, and notes its result as a reading. What the fake itself reads is no reading of the calls. */
  private noteReading(source: string, run: () => unknown, readingOf: (result: unknown) => unknown): unknown {
    const calls = this.active ? this.withCalls((listeners) => listeners) : undefined;
    const runtime = this.listening?.runtime;
    if (!calls || !runtime) return run();
    const inside: Frame = { owningCalls: [], nested: true };
    runtime.context.push(inside);
    try {
      const result = run();
      runtime.guarded(() => {
        const reading = readingOf(result);
        if (isReading(reading)) for (const call of calls) call.noteReading(source, reading);
      });
      return result;
    } finally {
      runtime.guarded(() => runtime.context.drop(inside));
    }
  }
}

/** What the workspace or an ordinary package puts there, such as a `fetch` that retries, is put there in replay too. */
function isFake(fn: object, { scripts, mocks, folders, runtime }: Listening): boolean {
  if (mocks.isOfLibrary(fn)) return true;
  const handler = types.isProxy(fn) ? runtime.inspector.handlerOf(fn) : undefined;
  const code = isObject(handler) ? (ownValue(handler, 'apply') ?? ownValue(handler, 'construct')) : fn;
  if (typeof code !== 'function' || types.isProxy(code)) return false;
  if (mocks.isOfLibrary(code)) return true;
  const path = scripts.find(code)?.script?.path;
  if (!path || path === __filename || /[\\/]node_modules[\\/]/.test(path)) return false;
  return folders.every((folder) => {
    const file = folder.relative(path);
    return !folder.scope.isWorkspaceCode(file) || folder.entryFiles.has(file);
  });
}

function isReading(value: unknown): value is Reading {
  return typeof value === 'string' || Number.isFinite(value);
}

function base64Of(bytes: unknown): string | undefined {
  return ArrayBuffer.isView(bytes) ? bytesOf(bytes).toString('base64') : undefined;
}

/** The time that `process.hrtime(since)` read. */
function nanosecondsOf(elapsed: unknown, [since = [0, 0]]: unknown[]): string | undefined {
  if (!Array.isArray(elapsed) || !Array.isArray(since)) return undefined;
  const total = ([seconds, nanoseconds]: number[]): bigint =>
    BigInt(seconds ?? 0) * 1_000_000_000n + BigInt(nanoseconds ?? 0);
  return String(total(elapsed) + total(since));
}
