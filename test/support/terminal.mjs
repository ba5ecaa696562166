import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Starts a server in a terminal, which util-linux's `script` provides. It has to print `listening on <port>`. */
export function serverInTerminal(words, options) {
  const command = `exec ${words.map((word) => `"${word}"`).join(' ')}`;
  const terminal = spawn('script', ['-qefc', command, '/dev/null'], options);
  const closed = once(terminal, 'close');
  let output = '';
  const port = new Promise((resolve, reject) => {
    terminal.stdout.on('data', (text) => {
      output += text;
      const listening = /listening on (\d+)\s/.exec(output);
      if (listening) resolve(listening[1]);
    });
    closed.then(() => reject(new Error(`The server ended:\n${output}`)), reject);
  });
  return {
    port,
    kill: () => terminal.kill('SIGKILL'),
    /** Presses Ctrl-C. Resolves to all that was printed, once the prompt would be back. */
    async interrupt() {
      terminal.stdin.write('\x03');
      await closed;
      return output;
    },
  };
}
