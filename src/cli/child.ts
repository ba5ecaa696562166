import { isatty } from 'node:tty';
import spawn from 'cross-spawn';
import { codeOf, messageOf } from '../common/errors';
import { say } from './terminal';

export type ChildExit = { code: number } | { signal: NodeJS.Signals };

const passedOn: NodeJS.Signals[] =
  process.platform === 'win32'
    ? ['SIGINT', 'SIGBREAK', 'SIGHUP']
    : ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'];

/** A terminal sends Ctrl-C to the program itself. A second copy from us would read as "quit at once". */
function comesFromKeyboard(signal: NodeJS.Signals): boolean {
  if (process.platform === 'win32') return true;
  if (signal !== 'SIGINT' && signal !== 'SIGQUIT') return false;
  return [0, 1, 2].some(isatty);
}

/**
 * Runs a command on our own stdin, stdout and stderr, and passes signals on to it. `byKeyboard` says that
 * someone stopped it with Ctrl-C, and is waiting at the terminal.
 */
export function runCommand(
  [command = '', ...args]: string[],
  env: NodeJS.ProcessEnv,
): Promise<ChildExit & { started: boolean; byKeyboard: boolean }> {
  return new Promise((resolve) => {
    const child = spawn(command, args, { stdio: 'inherit', env });
    let byKeyboard = false;
    const passOn = (signal: NodeJS.Signals): void => {
      if (comesFromKeyboard(signal)) byKeyboard = isatty(2);
      else child.kill(signal);
    };
    const end = (ending: ChildExit, started: boolean): void => {
      for (const signal of passedOn) process.off(signal, passOn);
      resolve({ ...ending, started, byKeyboard });
    };
    for (const signal of passedOn) process.on(signal, passOn);
    child.on('exit', (code, signal) => end(signal ? { signal } : { code: code ?? 0 }, true));
    child.on('error', (error) => {
      const isMissing = codeOf(error) === 'ENOENT';
      const hint = /\s/.test(command)
        ? ' Give the command and its arguments as separate words, without quotes.'
        : '';
      const cause = isMissing
        ? `no such command.${hint}`
        : `${messageOf(error)}. To run a script, put \`node\` before it.`;
      say(`Can't run ${command}: ${cause}`, 'red');
      // The exit codes that a shell gives for a missing command and for one that can't be run.
      end({ code: isMissing ? 127 : 126 }, false);
    });
  });
}
