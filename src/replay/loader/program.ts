import type { Watch } from '../../model/edits';
import type { NamedFunction, Outline } from '../../source/outline';
import type { BranchListener } from './branches';

export interface ProgramOptions {
  /** Real, absolute path of the workspace. */
  root: string;
  /** Text to use in place of what is on disk, by workspace-relative file. */
  overlays: Record<string, string>;
  /** Top-level statements to leave out because they hung or crashed, as `onStatement` named them. */
  skip: string[];
  /** Called before a top-level statement that may hang runs (`<file>:<index>`), and with nothing after the load. */
  onStatement(statement?: string): void;
  /** Called as any named workspace function begins. It is on a hot path. */
  onEnter(id: string): void;
  /** Called as a `return` or `throw` of a named function is reached, with its index in `exits`. Also hot. */
  onExit(id: string, exit: number): void;
  /** `onReach` is called as one of these places runs, which `isLoad` if it lies outside the file's functions. */
  watch?: { places: Watch; onReach(file: string, offset: number, isLoad: boolean): void };
  /** With it, the code reports each branch that it takes. */
  branches?: BranchListener;
  /** Asked while a top-level `await` is stuck. True means that it made progress, for example by firing a timer. */
  onIdle(): boolean;
  /** Stops a debugger at the top of this function while `armed()`, and maps all code back to its source. */
  debug?: { id: string; armed(): boolean };
  /** Programs that are given the same object share one reading of the disk, which makes all but the first cheap. */
  view?: object;
  /** Runs the loader's own work, such as reading and compiling, which is no part of a call that it happens in. */
  aside?<T>(work: () => T): T;
}

/** One fresh instance of today's workspace code. Packages are shared between programs; workspace modules never are. */
export interface Program {
  /** Loads a workspace file and what it imports, once. Rejects with a `LoadError` if any of that can't be compiled or found. */
  load(file: string): Promise<WorkspaceModule>;
  /** The workspace modules loaded so far, by file. */
  modules: Map<string, WorkspaceModule>;
  /** The file and the workspace files that it has imported so far, directly or not, JSON included; each with its code hash. */
  filesOf(file: string): Record<string, string>;
  /** The files of packages that those import, as addresses such as `npm:dayjs/dayjs.min.js`. */
  packagesOf(file: string): string[];
  /** The export of a package or built-in at an address such as `npm:decimal.js/decimal.js#Decimal` or `node:events#EventEmitter`. */
  foreign(address: string, from: string): Promise<unknown>;
}

export interface WorkspaceModule {
  file: string;
  outline: Outline;
  /** Top-level statements that threw. The load went on after each. */
  faults: LoadFault[];
  /**
   * Today's function. An inner one is built anew around `closure`, a field arrow around `receiver`; `closure()`
   * reads those variables back. Undefined if the statement that defines it never ran.
   */
  target(
    fn: NamedFunction,
    closure: Record<string, unknown>,
    receiver: unknown,
  ): { callable: (...args: unknown[]) => unknown; closure(): Record<string, unknown> } | undefined;
  /** Which of its named functions a live one is. `visible` has the outer variables of that one, by name. */
  sourceOf(live: object, visible: Map<string, unknown>): NamedFunction | undefined;
  /** By `NamedClass.name`. */
  classes: Map<string, LoadedClass>;
  /** By `ModuleVariable.name`. `get` throws for a variable that was never initialised. Constants and imports can be set too. */
  variables: Map<string, { get(): unknown; set(value: unknown): void }>;
}

export interface LoadedClass {
  /** The class as the program sees it, after decorators. */
  value: { prototype: object };
  /** An instance that has the `#private` fields and methods of the class and its bases, made without running constructor bodies. */
  makeBlank(): object;
  /** This class's own instance `#private` fields, by name with the `#`. */
  privates: Map<string, PrivateField>;
  /**
   * The public and private fields that this class gives every instance: field initialisers, parameter properties and
   * unconditional `this.x = …` in the constructor. The value makes the initial value, if that needs no argument.
   */
  fields: Map<string, ((self: object) => unknown) | undefined>;
}

export interface PrivateField {
  get(self: object): unknown;
  set(self: object, value: unknown): void;
}

export interface LoadFault {
  file: string;
  line: number;
  /** Without absolute paths. */
  message: string;
  /** The package that threw, if one did. */
  packageName?: string;
  /** The file that it did not find, if a fresh checkout would lack it. */
  localFile?: string;
  /** It follows from an effect that the guard blocked, or from an `await` that could never end. */
  blocked: boolean;
  /** The statement calls a function of its own file, as an entry file's last lines do. */
  drives: boolean;
}

/** `message` names the file and the cause, without absolute paths. */
export class LoadError extends Error {
  constructor(
    readonly kind: 'gone' | 'syntax' | 'unresolved' | 'outside',
    readonly file: string,
    message: string,
    /** What is `unresolved` is missing from this machine and not from the code: a package, or a file that git ignores. */
    readonly isOfMachine = false,
  ) {
    super(message);
  }
}
