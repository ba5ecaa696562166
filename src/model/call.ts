import type { Snapshot } from '../values/value';
import type { System } from './system';

/** `<file relative to the workspace, with forward slashes>#<qualified name>`. */
export type FunctionId = string;

/** One recorded call. Plain JSON throughout. */
export interface Call {
  /** Hash of version, inputs, answers and outcome: the same call recorded again has the same id. */
  id: string;
  /** Hash of the inputs and of what callbacks and collaborators answered. Version and outcome are no part of it. */
  key: string;
  version: string;
  run: string;
  /** Counts the calls of one thread in the order that they began. */
  order: number;
  /** The nearest recorded call that was open when this one began. `key` is its `inputsKey`. */
  caller?: {
    function: FunctionId;
    key: string;
    /** The caller's version when this call was accepted. */
    version?: string;
  };
  /**
   * It was made by workspace code that has no recorded call: top-level code, or a function that was not being
   * recorded.
   */
  inner?: true;
  /** Hash of the inputs alone, which is known as soon as the call begins. */
  inputsKey: string;
  pid: number;
  thread: number;
  /** ISO time at which the call began. */
  time: string;
  /** Milliseconds, with the probes of nested calls included. */
  duration: number;
  /** The same number for the same receiver within one thread of one run. */
  receiver?: number;
  /** Called with `new`. */
  constructs?: true;
  /** The call went on after it had returned or settled, in callbacks whose effects are recorded with it. */
  lingers?: true;
  /** The function's file was the program's entry point. */
  entry?: true;
  /**
   * Hashes of what sets this call apart, such as the shape of its inputs. A full trace makes room for a call with a
   * new one.
   */
  traits: string[];
  /** Roots: `args` (an array), and where they apply `this`, `closure` (an object) and `newTarget`. */
  inputs: Snapshot;
  /**
   * Module variables as the call found them, by `<file>#<name>`. Root: `value`. After the check, it holds only what
   * differs from the variable's value in a freshly loaded module.
   */
  state?: Record<string, Snapshot>;
  outcome: Outcome;
  /**
   * Roots: `result` or `error`; `yields` (an array) for a generator; and `this`, `args` and `closure`
   * afterwards, if the call changed any of them.
   */
  outputs: Snapshot;
  /** The module variables that the call changed, each as a patch to what it found. */
  stateAfter?: Record<string, Snapshot>;
  effects?: Effect[];
  /** What it printed in the replay on the recorded code. */
  printed?: Printed;
  /** The functions that it made and handed out in that replay. Each comes after the one that holds it. */
  closures?: Closure[];
  later?: Later;
  /** Root: `exchanges`, those that set up the connections which its effects used. Absent if it used no driver. */
  setUp?: Snapshot;
  ambient: Ambient;
  /**
   * By placeholder, the length and the kinds of character of the secrets among its inputs. A replay makes up values of
   * those shapes. The check drops them unless the call needs that.
   */
  secretShapes?: Record<string, string>;
  /** Sentences on what the recording could not hold. They go into each verdict's notes. */
  gaps?: string[];
  /** What a replay on the recorded code showed. Absent if the code changed before that replay could run. */
  check?: Check;
  /** ISO time at which the user made this outcome the baseline. Such a call is never pruned. */
  accepted?: string;
}

/** What else a call had changed once all its work was done, in the replay on the recorded code. */
export interface Later {
  /** As in `Call`, if a callback changed any of them after the outcome. */
  outputs?: Snapshot;
  stateAfter?: Record<string, Snapshot>;
  /** Patches to what collaborators gave it, as `effects[2]`, and to the prototypes of inputs, as `args[0][prototype]`. */
  patches?: Record<string, Snapshot>;
  /** Has an array for each `SentKind` of which there were any. */
  sent?: Snapshot;
}

/**
 * The arguments of each `emit` that no listener took, each store for an `AsyncLocalStorage`, each event of `process`
 * that the call listens for, each rejection that it leaves unhandled, what it pipes into each collaborator, and what a
 * query that it returns would send.
 */
export type SentKind = 'events' | 'stores' | 'processListeners' | 'rejections' | 'piped' | 'queries';

export interface Printed {
  stdout?: string;
  stderr?: string;
}

/** A workspace function that a call made, as a factory makes its middleware. */
export interface Closure {
  /** Where it is in the call's outputs or effects: `result`, `result[closure parse]`, `asked.args[0].use[0].args[0]`. */
  path: string;
  /** As in `NamedFunction`. */
  name: string;
  body: string;
  /** Hash of the code that may read its variables. While it holds, a variable means what it did. */
  readers: string;
  /** Root: `closure`, an object of the variables of enclosing functions that it uses. */
  variables: Snapshot;
}

export interface Outcome {
  /** `pending` is a promise that never settled, `suspended` a generator that did not finish. */
  kind: 'returned' | 'threw' | 'resolved' | 'rejected' | 'pending' | 'suspended' | 'unobserved';
  /** The recording did not see the outcome; a replay on the recorded code filled it in. */
  derived?: true;
  /** It is `unobserved` because the agent spared the program a pause at its `return`. */
  isReturn?: true;
}

/** Something that a call asked of the world outside it, and the answer. */
export interface Effect {
  /** A stand-in's label with the member, if any (`args[1].status`), an API such as `fs.readFile` or `fetch`, or an edge. */
  target: string;
  /**
   * `call` calls the target. `get` reads a getter, or awaits a promise in the inputs. `back` is the outside calling a
   * function that it was given in an earlier effect. `ask` is an exchange with an edge.
   */
  how: 'call' | 'get' | 'back' | 'ask';
  /** For `back`: the index of the effect that handed the function out. */
  of?: number;
  /** How many arguments were recorded, if the target is an arrow function. V8 shows only those that it declares. */
  arity?: number;
  /** The answer came in a promise of Bluebird, whose further methods the call may use. */
  isBluebird?: true;
  /** Root: `args`, or the `question` of an exchange. For `back`, also `fields` as in `answer`. */
  asked: Snapshot;
  outcome: 'returned' | 'threw' | 'resolved' | 'rejected' | 'pending' | 'unobserved';
  /**
   * Roots: `result` or `error`, and a patch for `args` or the call's `inputs` if the other side changed them. `fields` has,
   * by the label of a stand-in, those of its fields that a method changed.
   */
  answer?: Snapshot;
  /** For an asynchronous answer: its place among the call's asynchronous answers, in the order that they arrived. */
  turn?: number;
}

/** Inputs that a call takes from its surroundings. */
export interface Ambient extends System {
  zone: string;
  locale: string;
  /** The working directory, relative to the workspace, if it was another folder. */
  cwd?: string;
  /** The program's command-line arguments, if workspace code names `argv`. */
  argv?: string[];
  /** Readings in order, by source: `Date`, `performance.now`, `Math.random`, `crypto.randomUUID`, and so on. */
  readings?: Record<string, (number | string)[]>;
  /** The keys of `process.env` that the call read; `null` for one that was not set. */
  env?: Record<string, string | null>;
  /** The keys that workspace code had read outside any call, as modules do while they load. */
  loadEnv?: Record<string, string>;
}

export interface Check {
  /** Fingerprint of the workspace code that the replay loaded. While the code still has it, no verdict is `changed`. */
  code: string;
  /** See `checkRevision`. It is 1 if absent. */
  revision?: number;
  /** Paths that differed on the recorded code. Later comparisons leave them out, and say so. */
  unstable?: string[];
  /** Why the call could not be replayed on the recorded code. */
  unreplayable?: string;
  /** Top-level statements that already failed on the recorded code, as messages. */
  loadFaults?: string[];
  /**
   * By the address of code that its load would not run, the packages and members of built-ins that this code sets up for
   * it. The name in the address is empty for a file's top level.
   */
  packageSetUps?: Record<string, string[]>;
  /** Functions that its load has to call, since they fill what can't be recorded. An empty name means a file's top level. */
  initialisers?: FunctionId[];
  /** Messages on what the recording lacked even for the recorded code, such as a random number. */
  lacks?: string[];
  /** A package called `Math.random` for it. An exported test may be unable to mock that, so none is written. */
  packageChance?: true;
  /** It replays as recorded only if the errors of its I/O come from another realm, as they do under Jest. */
  foreignErrors?: true;
  /** Fields, as `<class address>.<name>`, that the recorded class declared and an input did not have yet. */
  absent?: string[];
  /** Module variables within the call's reach that were still as their module had loaded them. */
  constants?: string[];
  /** Indexes into the function's `exits` of the `return` and `throw` statements that the call reached. */
  reached?: number[];
  /** Hashes of the branches that it was the first call of its function to reach, with spaces between them. */
  branches?: string;
}

/** One version of a function's code. */
export interface Version {
  id: string;
  /** The function's text, with secrets replaced. */
  source: string;
  /** Parameter names, for display. */
  params: string[];
  /** Hash of the code without the function's own name. A renamed or moved function keeps it. */
  body: string;
}

/** Everything stored about one function. */
export interface Trace {
  id: FunctionId;
  /** Oldest first. */
  versions: Version[];
  /** The baselines that a replay compares with, in recorded order. */
  calls: Call[];
  /** Calls that a newer recording or an accepted change replaced, oldest first. Never replayed for a verdict. */
  history: Call[];
}

/** One outermost call of a run, repeats included. */
export interface Step {
  function: FunctionId;
  /** The call's id. */
  call: string;
  order: number;
  /** Identities of class instances, as in `Call.receiver`, by root: `this`, `result`, `args[0]`. */
  objects: Record<string, number>;
}

/** What one thread of one process did in a run. */
export interface Thread {
  pid: number;
  thread: number;
  /** Sorted by `order`. */
  steps: Step[];
  /** Functions whose probes were removed, each with the first `order` from which its calls may be missing. */
  gaps: Record<FunctionId, number>;
}

/**
 * Why a file or a function got no calls, as far as the agent can tell. `overruled` instead says that a new call
 * replaced a baseline with another outcome.
 */
export interface Notice {
  kind:
    | 'probe-failed'
    | 'no-source-map'
    | 'unreadable'
    | 'stopped'
    | 'left-to-steps'
    | 'unprobed'
    | 'not-imported'
    | 'overruled';
  /** A file or a function id; absent when it concerns the whole process. */
  subject?: string;
  message: string;
}

/** The log of one recording. It stays out of git. */
export interface Run {
  id: string;
  started: string;
  /** The workspace files that loaded, each with its `Outline.hash` at that time. */
  files: Record<string, string>;
  threads: Thread[];
  /** Calls seen per function, repeats included, while its probes were on. */
  seen: Record<FunctionId, number>;
  /** How many calls were not recorded, because that would have disturbed the user's debugger. */
  skipped: number;
  notices: Notice[];
}

/** A line of a spool. */
export type SpoolRecord =
  | { type: 'start'; run: string; pid: number; thread: number; time: string; maxCalls: number }
  | { type: 'file'; file: string; hash: string }
  /** Comes before the first call of that version in the same spool. */
  | { type: 'version'; function: FunctionId; version: Version }
  /**
   * Calls of this function from other recorded calls are no longer recorded. The check finds them as it replays their
   * callers.
   */
  | { type: 'sampled'; function: FunctionId; version: string }
  | { type: 'call'; function: FunctionId; call: Call }
  | { type: 'step'; step: Step }
  | { type: 'gap'; function: FunctionId; order: number }
  /** Adds to `Run.seen`. */
  | { type: 'seen'; counts: Record<FunctionId, number> }
  /** Adds one to `Run.skipped`. */
  | { type: 'skipped'; function: FunctionId }
  | { type: 'notice'; notice: Notice }
  /** Whether the process is a server with a scenario, so that a few calls of each function are enough. */
  | { type: 'server'; isServer: boolean }
  | { type: 'end' };

/** New calls of one function on their way from a spool to the store. */
export interface Batch {
  function: FunctionId;
  calls: Call[];
  /** `Run.files` of the thread that made them. */
  files: Record<string, string>;
  /** The functions whose inner calls that thread has stopped recording. */
  sampled?: Map<FunctionId, Version>;
  /** After the check: the run's calls of this function have left no branch to reach. */
  isCovered?: boolean;
  /** The agent did not record these calls. The check found them inside others. */
  isFromReplay?: boolean;
}
