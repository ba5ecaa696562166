import { cached } from '../../common/maps';
import type { CompiledFile } from './compile';
import { ExportedVariable, emptyNamespace, importFrom } from './exports';
import type { Faults } from './faults';
import type { Settings } from './source-files';

/** A module of any kind in one program. */
export class ModuleRecord {
  /** `linked` once its imports are wired and it can be run. */
  state: 'new' | 'linked' | 'running' | 'done' = 'new';
  /** What `require` gives, unless it is an ES module of the workspace. */
  readonly common: { exports: unknown; loaded: boolean } = { exports: {}, loaded: false };
  /** Parallel to `wiring.requests`. */
  requests: ModuleRecord[] = [];
  /** All that it has imported or required so far. */
  readonly dependencies = new Set<ModuleRecord>();
  /** Set for workspace code and JSON. */
  hash?: string;
  own?: { compiled: CompiledFile; settings: Settings; faults: Faults };
  /** Runs it. A promise means that it has not finished. */
  run: (canWait: boolean) => Promise<unknown> | undefined = () => undefined;
  /** Settles when a run that had to wait has ended. */
  finished?: Promise<void>;
  failure?: { error: unknown };
  private readonly cells = new Map<string, ExportedVariable>();
  private readonly whenDone: (() => void)[] = [];
  private namespace?: Record<string, unknown>;

  constructor(
    readonly path: string,
    /** Relative to the workspace. Undefined for a package, a built-in or a file outside. */
    readonly file: string | undefined,
  ) {}

  /** The wiring of an ES module that exports by `export`. */
  private get wiring(): CompiledFile['wiring'] {
    const wiring = this.own?.compiled.wiring;
    return wiring?.assignsExports ? undefined : wiring;
  }

  /** The modules of its `export * from`. */
  private get starSources(): ModuleRecord[] {
    return this.wiring?.stars.flatMap((request) => this.requests[request] ?? []) ?? [];
  }

  cellOf(local: string): ExportedVariable {
    return cached(this.cells, local, () => new ExportedVariable());
  }

  finish(): void {
    this.state = 'done';
    this.common.loaded = true;
    for (const listener of this.whenDone.splice(0)) if (!this.failure) listener();
  }

  /** What `require` returns. */
  required(): unknown {
    return this.wiring && this.own ? this.namespaceObject(this.own.settings) : this.common.exports;
  }

  /** Whether it has, or may turn out to have, an export. */
  mayExport(name: string, seen = new Set<ModuleRecord>()): boolean {
    const { wiring } = this;
    if (!wiring || name === '*') return true;
    if (seen.has(this)) return false;
    seen.add(this);
    if (wiring.exports.some(([exported]) => exported === name)) return true;
    return name !== 'default' && this.starSources.some((source) => source.mayExport(name, seen));
  }

  /** Gives `listener` the value of an export, or of the namespace for `*`, now or once there is one, and after each change. */
  follow(
    name: string,
    importer: Settings,
    listener: (value: unknown) => void,
    seen = new Set<string>(),
  ): void {
    const { wiring, own } = this;
    if (!wiring || !own)
      return this.afterRun(() => listener(importFrom(this.common.exports, name, importer)));
    if (name === '*') return listener(this.namespaceObject(own.settings));
    if (seen.has(`${this.path}\0${name}`)) return;
    seen.add(`${this.path}\0${name}`);
    const { settings } = own;
    const origin = wiring.exports.find(([exported]) => exported === name)?.[1];
    if (typeof origin === 'string') return this.cellOf(origin).follow(listener);
    if (origin) return this.requests[origin.request]?.follow(origin.name, settings, listener, seen);
    if (name === 'default') return;
    for (const source of this.starSources) {
      const unlessAbsent = source.wiring
        ? listener
        : (value: unknown) => value !== undefined && listener(value);
      source.follow(name, settings, unlessAbsent, seen);
    }
  }

  private afterRun(listener: () => void): void {
    if (this.state !== 'done') this.whenDone.push(listener);
    else if (!this.failure) listener();
  }

  private namespaceObject(settings: Settings): Record<string, unknown> {
    if (this.namespace) return this.namespace;
    const namespace = emptyNamespace();
    this.namespace = namespace;
    const add = (name: string): void => {
      if (name in namespace) return;
      namespace[name] = undefined;
      this.follow(name, settings, (value) => {
        namespace[name] = value;
      });
    };
    const sources = new Set<ModuleRecord>([this]);
    const names: string[] = [];
    for (const source of sources) {
      const isVisible = (name: string): boolean => source === this || name !== 'default';
      if (!source.wiring)
        source.afterRun(() => Object.keys(Object(source.common.exports)).filter(isVisible).forEach(add));
      names.push(...(source.wiring?.exports ?? []).map(([name]) => name).filter(isVisible));
      for (const further of source.starSources) sources.add(further);
    }
    // Node sorts a namespace's keys. Compiled to CommonJS, they keep their order.
    (settings.isNative ? names.sort() : names).forEach(add);
    return namespace;
  }
}
