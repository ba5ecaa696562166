// Gives the program the arguments, variables, folder, terminal and input that it was recorded with.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Readable } from 'node:stream';
import tty from 'node:tty';
import { restoreBytes } from '../../../edges/data';
import { useLocale } from '../../../edges/locale';
import { onStandardStream } from '../../../edges/output';
import { replace } from '../../../edges/readings';
import type { StepCodec } from '../../../edges/step-log';
import { wrap } from '../../../edges/wrap';
import { isMachineVariable } from '../../../model/launch';
import type { Content, Launch } from '../../../model/scenario';
import { showPlatform } from '../../loader/platform';

/** `path` stays this machine's, since the program's loaders and packages open real files with what it gives. */
function restorePlatform({ platform }: Launch, root: string): void {
  if (platform === undefined || platform === process.platform) return;
  showPlatform(platform, root);
  Object.defineProperty(os, 'EOL', { value: platform === 'win32' ? '\r\n' : '\n' });
}

export function restoreLaunch(launch: Launch, root: string, codec: StepCodec, weak: Set<string>): void {
  const { args, env } = codec.restore({ args: launch.args, env: launch.env });
  codec.secrets.learn({ args, env }, weak);
  process.argv.splice(2, Infinity, ...args);
  for (const [name, value] of Object.entries(env)) if (!isMachineVariable(name)) process.env[name] = value;
  process.env.TZ = launch.zone;
  useLocale(launch.locale);
  restorePlatform(launch, root);

  // The folder need not exist. Every use of `fs` resolves its paths through this.
  let cwd = codec.restorePath(launch.cwd);
  process.env.PWD = cwd;
  replace(process, 'cwd', () => cwd);
  replace(process, 'chdir', (folder: string) => {
    cwd = path.resolve(folder);
  });
  replace(os, 'tmpdir', () => codec.restorePath(launch.temporary));

  const { streams = [], columns = 80 } = launch.terminal ?? {};
  replace(tty, 'isatty', (descriptor: number) => streams.includes(descriptor));
  for (const [descriptor, key] of [
    [1, 'stdout'],
    [2, 'stderr'],
  ] as const) {
    onStandardStream(key, (stream) => {
      if (!streams.includes(descriptor)) return void replace(stream, 'isTTY', undefined);
      const { getColorDepth, hasColors, cursorTo, moveCursor, clearLine, clearScreenDown, getWindowSize } =
        tty.WriteStream.prototype;
      const members = {
        getColorDepth,
        hasColors,
        cursorTo,
        moveCursor,
        clearLine,
        clearScreenDown,
        getWindowSize,
      };
      Object.assign(stream, members, { isTTY: true, columns, rows: 24 });
    });
  }
}

/** Returns a function that gives the program its next piece of input or its next message. False if it takes none now. */
export function serveInput(
  launch: Launch,
  stdin: Content[],
  codec: StepCodec,
  weak: Set<string>,
  scratch: string,
): () => boolean {
  const restored = codec.restore({ stdin, messages: launch.messages ?? [] });
  codec.secrets.learn(restored, weak);
  const pieces: (Buffer | null)[] = [...restored.stdin.map(restoreBytes), null];

  const file = path.join(scratch, 'stdin');
  fs.writeFileSync(file, Buffer.concat(restored.stdin.map(restoreBytes)));
  const descriptor = fs.openSync(file, 'r');
  for (const key of ['read', 'readSync', 'readFile', 'readFileSync']) {
    wrap(fs, key, (real, self, [source, ...rest]) =>
      Reflect.apply(real, self, [source === 0 || source === '/dev/stdin' ? descriptor : source, ...rest]),
    );
  }

  let isWanted = false;
  const stream = new Readable({
    read() {
      isWanted = true;
    },
  });
  const isTTY = launch.terminal?.streams.includes(0) || undefined;
  const itself = (): Readable => stream;
  Object.assign(stream, { fd: 0, isTTY, ref: itself, unref: itself, ...(isTTY && { setRawMode: itself }) });
  Object.defineProperty(process, 'stdin', { configurable: true, enumerable: true, get: itself });
  if (launch.messages) Object.assign(process, { send: () => true, connected: true });

  return () => {
    if (restored.messages.length > 0 && process.listenerCount('message') > 0) {
      process.emit('message', restored.messages.shift(), undefined);
      return true;
    }
    if (!isWanted || pieces.length === 0) return false;
    isWanted = false;
    stream.push(pieces.shift());
    return true;
  };
}
