import childProcess from 'node:child_process';
import Module, { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import { basename } from 'node:path';
import threads from 'node:worker_threads';
import { createBarrier, ExitSignal, type GuardOptions, type Rule } from './barrier';

export function guardProcessStarts(options: GuardOptions): void {
  const block = createBarrier(options);
  for (const key of ['spawn', 'exec', 'execFile', 'fork', 'spawnSync', 'execSync', 'execFileSync']) {
    block(childProcess, key, { what: ([command]) => starts(command) });
  }
  // For callers that took their functions before the guard was there, as `cluster` and `promisify(exec)` do.
  block(childProcess.ChildProcess.prototype, 'spawn', {
    what: ([spawning]) => starts((spawning as { file: string }).file),
  });
  syncBuiltinESMExports();
}

/** Blocks acting on other processes, replacing this one, and changing the working folder. */
export function guardProcesses(options: GuardOptions): void {
  const block = createBarrier(options);
  block(process, 'execve', { what: ([command]) => starts(command) });
  const signals: Rule['what'] = ([, signal]) => (signal === 0 ? undefined : 'signal a process');
  block(process, 'kill', { what: signals, inert: () => true });
  block(process, '_kill', { what: signals, inert: () => 0 });
  block(process, '_debugProcess', { what: () => 'signal a process', inert() {} });
  block(os, 'setPriority', { what: () => 'change the priority of a process', inert() {} });
  block(process, 'chdir', { what: () => 'change the working folder', inert() {} });
  syncBuiltinESMExports();
}

/** Blocks new threads, each of which has its own built-in modules without the guard. */
export function guardThreads(options: GuardOptions): void {
  const block = createBarrier(options);
  for (const owner of [threads, globalThis]) block(owner, 'Worker', { what: () => 'start a worker thread' });
  block(Module, 'register', { what: () => 'start a thread for module hooks', inert() {} });
  syncBuiltinESMExports();
}

/** Makes the functions that end the process throw an `ExitSignal`. */
export function guardExit(options: GuardOptions): void {
  for (const key of ['exit', 'reallyExit', 'abort']) {
    Reflect.set(process, key, (given?: number | string | null) => {
      const code = key === 'abort' ? 134 : (given ?? undefined);
      options.onExit?.(code);
      throw new ExitSignal(code);
    });
  }
  syncBuiltinESMExports();
}

/** Only the program's name: its arguments may be secret. */
function starts(command: unknown): string {
  const [program = ''] = String(command).trim().split(/\s/);
  return `start the process ${basename(program)}`;
}
