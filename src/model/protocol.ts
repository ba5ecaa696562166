// The messages between the replay host and its worker.
import { cached } from '../common/maps';
import type { Reshaped } from '../values/compare';
import type { Snapshot } from '../values/value';
import type { Call, FunctionId, Step } from './call';
import type { Config } from './config';
import type { Watch } from './edits';
import type { CallReport } from './report';

/** The worker answers on this descriptor with blocking writes, which need no event loop that a call could hold up. */
export const answerDescriptor = 3;

/**
 * The worker sends results in batches. It holds them back only across a call that was recorded as at most this many
 * milliseconds long.
 */
export const quickCall = 20;

export interface Session {
  /** Loaded code is reused only within one session. */
  id: number;
  root: string;
  config: Config;
  salt: string;
  overlays: Record<string, string>;
  watch: Watch;
  /** When objects are rebuilt: the fields that are not compared. */
  reshaped?: Reshaped;
  /** Top-level statements that hung or crashed an earlier worker. */
  skip: string[];
  /** Send each result before the next call starts. It is set after a hang or a crash, to find the call at fault. */
  careful: boolean;
  /**
   * In a check: some of the changes that the new calls made to each module variable. They show which parts are state.
   */
  touched: Record<string, Snapshot[]>;
  /** In a check: the functions whose inner calls are to be collected, each with its version. */
  sampled: Record<FunctionId, string>;
}

export interface Task {
  function: FunctionId;
  /** In a message, `state` holds indexes into `Job.snapshots`. */
  call: Call;
  /** For a call without a check: the files as its run loaded them. */
  files?: Record<string, string>;
  /** In the replay of a run: `Step.objects`. */
  objects?: Step['objects'];
  /** JavaScript for other arguments, typed by the user. */
  argsSource?: string;
  /** As in `Batch`. */
  isFromReplay?: boolean;
}

/** A call that a check found inside another. */
export type InnerCall = Pick<Task, 'function' | 'call'>;

/** In `Task.objects`, stands for an object that is made by `new` without arguments before its first use. */
export function newInstance(identity: number): number {
  return -identity;
}

export interface Job {
  type: 'job';
  /** In a `run` and a `rebuild`, later tasks use the objects of earlier ones. Only a run ends at a difference. */
  mode: 'replay' | 'check' | 'run' | 'rebuild' | 'debug';
  session: Session;
  tasks: Task[];
  /** Many calls share one snapshot of a module variable, and it can be large. */
  snapshots: Snapshot[];
}

export type Request = Job | { type: 'warm' };

/** What the worker knows of the code that the next call runs on. */
export interface Loaded {
  code: string;
  /** The code is the same that the call was recorded from. */
  unchanged: boolean;
  version?: string;
  files: string[];
}

export type Answer =
  | { type: 'loading' }
  /** A top-level statement begins. */
  | { type: 'statement'; statement: string }
  /** Holds for the tasks that follow, until the next one. */
  | { type: 'loaded'; loaded: Loaded }
  /** One for each task, in order. `call` is the checked call, and `isCovered` is as in `Batch`. */
  | { type: 'result'; report: CallReport; call?: Call; inner?: InnerCall[]; isCovered?: boolean }
  /** Packages that earlier loads have changed may be at fault, so the task needs a new process. */
  | { type: 'restart' }
  | { type: 'done' };

export function packJob(mode: Job['mode'], session: Session, tasks: Task[]): Job {
  const indexes = new Map<Snapshot, number>();
  const indexOf = (snapshot: Snapshot) => cached(indexes, snapshot, () => indexes.size);
  const packed = tasks.map((task) => withState(task, indexOf as never));
  return { type: 'job', mode, session, tasks: packed, snapshots: [...indexes.keys()] };
}

export function unpackTasks({ tasks, snapshots }: Job): Task[] {
  return tasks.map((task) => withState(task, (index) => snapshots[index as unknown as number]!));
}

function withState(task: Task, convert: (snapshot: Snapshot) => Snapshot): Task {
  if (!task.call.state) return task;
  const entries = Object.entries(task.call.state).map(([name, snapshot]) => [name, convert(snapshot)]);
  return { ...task, call: { ...task.call, state: Object.fromEntries(entries) as Call['state'] } };
}
