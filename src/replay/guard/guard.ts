import childProcess from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import { basename } from 'node:path';
import v8 from 'node:v8';
import threads from 'node:worker_threads';
import { createBarrier, ExitSignal, type Block, type GuardOptions } from './barrier';
import { guardFiles } from './files';
import { guardAddons, guardNativeBuiltIns } from './native';
import { guardNetwork } from './network';

export { BlockedError, ExitSignal, unguarded, type GuardOptions } from './barrier';

/**
 * Keeps the code in this process from changing anything outside it. This prevents accidents and is not a sandbox:
 * code that sets out to gets past it.
 */
export function installGuard(options: GuardOptions): void {
  const block = createBarrier(options);
  guardFiles(block);
  guardNetwork(block);
  guardProcesses(block);
  guardNativeBuiltIns(options);
  guardAddons(options);
  for (const key of ['exit', 'reallyExit', 'abort']) {
    Reflect.set(process, key, (given?: number | string | null) => {
      const code = key === 'abort' ? 134 : (given ?? undefined);
      options.onExit?.(code);
      throw new ExitSignal(code);
    });
  }
  syncBuiltinESMExports();
}

function guardProcesses(block: Block): void {
  // Only the program's name: its arguments may be secret.
  const starts = (command: unknown): string =>
    `start the process ${basename(String(command).trim().split(/\s/)[0]!)}`;
  for (const key of ['spawn', 'exec', 'execFile', 'fork', 'spawnSync', 'execSync', 'execFileSync']) {
    block(childProcess, key, { what: ([command]) => starts(command) });
  }
  // For callers that took their functions before the guard was there, as `cluster` and `promisify(exec)` do.
  block(childProcess.ChildProcess.prototype, 'spawn', {
    what: ([options]) => starts((options as { file: string }).file),
  });
  block(process, 'execve', { what: ([command]) => starts(command) });
  block(threads, 'Worker', { what: () => 'start a worker thread' });
  block(process, 'kill', {
    what: ([, signal]) => (signal === 0 ? undefined : 'signal a process'),
    inert: () => true,
  });
  block(process, 'chdir', { what: () => 'change the working folder', inert() {} });
  block(v8, 'writeHeapSnapshot', { what: () => 'write a heap snapshot', inert: () => '' });
  block(process.report, 'writeReport', { what: () => 'write a diagnostic report', inert: () => '' });
}
