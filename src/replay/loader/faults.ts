import { resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { types } from 'node:util';
import type { IgnoreRules } from '../../common/ignore-rules';
import { packageOf } from '../../edges/callers';
import { BlockedError, blockedSoFar, ExitSignal } from '../guard/barrier';
import { LoadError, type LoadFault, type ProgramOptions } from './program';
import type { TopLevelStatement } from './statements';
import { StuckError } from './waiting';

/** Errors that `require` threw for a `LoadError`. Code may catch them; if it doesn't, the load fails. */
export const loadFailures = new WeakMap<object, LoadError>();

/** Follows one module's top-level statements as they run, and notes those that fail. */
export class Faults {
  readonly list: LoadFault[] = [];
  /** The statement that `onStatement` heard of last. */
  announced?: string;
  private readonly begun = new Map<number, { blockedBefore: number }>();
  private readonly failed = new Map<number, LoadFault>();
  /** The statements during which the guard refused something, even if they caught the error. */
  private readonly metGuard = new Set<number>();
  private current = -1;

  constructor(
    private readonly file: string,
    private readonly statements: TopLevelStatement[],
    private readonly options: ProgramOptions,
    private readonly ignoreRules: IgnoreRules,
  ) {}

  hasRun(index: number): boolean {
    return this.begun.has(index) && !this.failed.has(index);
  }

  /** Whether the statement is to run. It is asked again for each part that a compiler has split it into. */
  begin(index: number): boolean {
    const name = `${this.file}:${index}`;
    if (this.options.skip.includes(name)) {
      this.note(index, 'It hung or crashed, and was left out.', true);
      return false;
    }
    if (this.begun.has(index)) return true;
    if (this.hasMetGuard(this.current)) this.metGuard.add(this.current);
    this.current = index;
    this.begun.set(index, { blockedBefore: blockedSoFar() });
    if (this.statements[index]?.mayHang) {
      this.announced = name;
      this.options.onStatement(name);
    }
    return true;
  }

  /** Throws if the error means that the whole load must fail. Without an index, it is the current statement's. */
  fault(index: number | undefined, error: unknown): void {
    const failure = error instanceof LoadError ? error : loadFailures.get(error as object);
    if (failure) throw error;
    const at = index ?? this.current;
    const needsBlocked = this.statements[at]?.needs.some(
      (other) => this.metGuard.has(other) || this.failed.get(other)?.blocked,
    );
    const blocked = isBlocked(error) || this.hasMetGuard(at) || !!needsBlocked;
    this.note(at, this.describe(error), blocked, {
      packageName: throwerOf(error),
      localFile: this.localFileIn(error),
    });
  }

  private hasMetGuard(index: number): boolean {
    return index === this.current && (this.begun.get(index)?.blockedBefore ?? Infinity) < blockedSoFar();
  }

  private note(
    index: number,
    message: string,
    blocked: boolean,
    cause?: Pick<LoadFault, 'packageName' | 'localFile'>,
  ): void {
    if (this.failed.has(index)) return;
    const { line = 1, drives = false } = this.statements[index] ?? {};
    const fault = { file: this.file, line, message, blocked, drives, ...cause };
    this.failed.set(index, fault);
    this.list.push(fault);
  }

  private localFileIn(error: unknown): string | undefined {
    if (!types.isNativeError(error)) return undefined;
    const { code, path } = error as NodeJS.ErrnoException;
    const file = code === 'ENOENT' && typeof path === 'string' ? resolve(path) : undefined;
    return file && this.ignoreRules.isLocal(file) ? this.describe(file) : undefined;
  }

  private describe(error: unknown): string {
    let text: string;
    try {
      text = isBlocked(error) ? (error as Error).message : String(error);
    } catch {
      text = 'It throws a value that has no text.';
    }
    const { root } = this.options;
    const prefixes = [`${pathToFileURL(root).href}/`, root + sep];
    const [firstLine = ''] = text.split('\n');
    return prefixes.reduce((rest, prefix) => rest.replaceAll(prefix, ''), firstLine).replaceAll(root, '.');
  }
}

function throwerOf(error: unknown): string | undefined {
  const stack = types.isNativeError(error) ? String(error.stack) : '';
  return packageOf(/^\s+at .*/m.exec(stack)?.[0] ?? '');
}

function isBlocked(error: unknown): boolean {
  return error instanceof BlockedError || error instanceof ExitSignal || error instanceof StuckError;
}
