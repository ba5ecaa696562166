// Sees that the processes and threads which this one starts get the preload, in a form that Node can load.
import { ChildProcess } from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import threads, { type WorkerOptions } from 'node:worker_threads';
import { syncSpawner } from '../edges/drivers/child-process/edge';
import { replace } from '../edges/readings';
import { hasPreload, repairOptions, requireOptionsIn, withPreload } from '../model/node-options';

type Spawn = (options: { envPairs?: string[] }) => unknown;
type Repair = (options: string) => string;

const prefix = 'NODE_OPTIONS=';
/** Taken before the agent wraps it, so that these reads count for no call. */
const { env } = process;
let isDone = false;

/** Wraps nothing in a process that was started with the preload as its only `--require`. */
export function passOnPreload(preload: string): void {
  if (isDone) return;
  isDone = true;
  const isInjected = !hasPreload(env.NODE_OPTIONS, preload);
  const options = withPreload(env.NODE_OPTIONS, preload);
  if (isInjected) env.NODE_OPTIONS = options;
  const isShared = requireOptionsIn(options).length > 1;
  const repair: Repair = (rebuilt) => repairOptions(rebuilt, env.NODE_OPTIONS ?? options, preload);
  if (isShared) {
    wrapSpawn(ChildProcess.prototype, repair);
    wrapSpawn(syncSpawner(), repair);
  }
  if (isShared || isInjected) wrapWorker(repair, isInjected);
}

/** Every way to start a process ends in one of two `spawn` methods, which are given the final environment. */
function wrapSpawn(owner: object | undefined, repair: Repair): void {
  const real = owner && (Reflect.get(owner, 'spawn') as Spawn | undefined);
  if (!owner || !real) return;
  const apply = (spawn: Spawn, self: unknown, args: Parameters<Spawn>): unknown => {
    const pairs = args[0]?.envPairs;
    if (Array.isArray(pairs)) {
      args[0].envPairs = pairs.map((pair) =>
        String(pair).startsWith(prefix) ? prefix + repair(pair.slice(prefix.length)) : pair,
      );
    }
    return Reflect.apply(spawn, self, args);
  };
  replace(owner, 'spawn', new Proxy(real, { apply }));
}

function wrapWorker(repair: Repair, isInjected: boolean): void {
  const construct: ProxyHandler<typeof threads.Worker>['construct'] = (Worker, args, newTarget) => {
    const [file, given] = args as [string, WorkerOptions | undefined];
    const start = (changes: WorkerOptions): object =>
      Reflect.construct(Worker, [file, { ...given, ...changes }], newTarget) as object;
    const ownEnv = typeof given?.env === 'object' && given.env !== process.env ? given.env : undefined;
    if (typeof ownEnv?.NODE_OPTIONS === 'string') {
      return start({ env: { ...ownEnv, NODE_OPTIONS: repair(ownEnv.NODE_OPTIONS) } });
    }
    if (isInjected && !ownEnv && !given?.execArgv) {
      try {
        // A worker copies the options that its process was started with. Given its own, it reads NODE_OPTIONS too.
        return start({ execArgv: process.execArgv });
      } catch (error) {
        // Some options hold for a whole process. That worker starts without the preload.
        if ((error as NodeJS.ErrnoException).code !== 'ERR_WORKER_INVALID_EXEC_ARGV') throw error;
      }
    }
    return Reflect.construct(Worker, args, newTarget) as object;
  };
  replace(threads, 'Worker', new Proxy(threads.Worker, { construct }));
  syncBuiltinESMExports();
}
