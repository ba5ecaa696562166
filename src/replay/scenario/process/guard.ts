// What a replayed program may not do, beyond what the edges answer for it.
import threads, { type WorkerOptions } from 'node:worker_threads';
import { findCaller } from '../../../edges/callers';
import { replace } from '../../../edges/readings';
import * as guard from '../../guard/guard';

const sharedKey = 'reprise:guard';

interface Shared {
  root: string;
  allowNative: string[];
}

function optionsOf({ root, allowNative }: Shared, onBlocked: (what: string) => void): guard.GuardOptions {
  return {
    root,
    phase: () => 'call',
    allowNative: () => allowNative,
    onBlocked: (what, native) =>
      onBlocked(
        native
          ? `${what}. If that has no effect outside, add "${native}" to allowNative in reprise.config.json`
          : what,
      ),
  };
}

/** A compiler starts its own helper and writes its own cache. */
function exceptTools(options: guard.GuardOptions): guard.GuardOptions {
  return { ...options, permits: () => findCaller().isTool };
}

/** Files, sockets, servers and child processes are left to the edges, which go on top of this and never reach the real ones. */
export function guardMainThread(shared: Shared, onBlocked: (what: string) => void): void {
  const options = optionsOf(shared, onBlocked);
  guard.guardNetwork(options);
  guard.guardProcesses(exceptTools(options));
  guard.guardDiagnostics(exceptTools(options));
  guard.guardNativeBuiltIns(options);
  guard.guardAddons(options);
  threads.setEnvironmentData(sharedKey, shared);
  preloadInWorkers();
}

/** Edges are recorded in the main thread only, so any other may do nothing outside. */
export function guardOtherThread(onBlocked: (what: string) => void): void {
  const shared = (threads.getEnvironmentData(sharedKey) as Shared | undefined) ?? {
    root: process.cwd(),
    allowNative: [],
  };
  const options = optionsOf(shared, (what) => onBlocked(`${what} in a worker thread`));
  for (const install of [
    guard.guardFiles,
    guard.guardNetwork,
    guard.guardProcessStarts,
    guard.guardProcesses,
    guard.guardDiagnostics,
  ]) {
    install(exceptTools(options));
  }
  guard.guardNativeBuiltIns(options);
  guard.guardAddons(options);
  preloadInWorkers();
}

/** A worker that is given options of its own would start without this file. */
function preloadInWorkers(): void {
  const construct: ProxyHandler<typeof threads.Worker>['construct'] = (Worker, args, newTarget) => {
    const [file, given] = args as [string, WorkerOptions | undefined];
    const execArgv = given?.execArgv;
    const needsPreload = execArgv && !findCaller().isTool;
    const options = needsPreload ? { ...given, execArgv: [`--require=${__filename}`, ...execArgv] } : given;
    return Reflect.construct(Worker, [file, options], newTarget) as object;
  };
  replace(threads, 'Worker', new Proxy(threads.Worker, { construct }));
}
