import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { devNull } from 'node:os';
import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  blockAccessor,
  callBack,
  createBarrier,
  type Block,
  type GuardOptions,
  type GuardedFunction,
  type Rule,
} from './barrier';

/** Each operation's phrase, and the place of the argument that it is about. */
const byPath: Record<string, [phrase: string, argument?: number]> = {
  writeFile: ['write the file'],
  appendFile: ['append to the file'],
  truncate: ['truncate the file'],
  copyFile: ['write the file', 1],
  cp: ['copy files to', 1],
  rename: ['rename'],
  link: ['create the link', 1],
  symlink: ['create the link', 1],
  unlink: ['delete the file'],
  rm: ['delete'],
  rmdir: ['delete the folder'],
  mkdir: ['create the folder'],
  mkdtemp: ['create a folder named like'],
  mkdtempDisposable: ['create a folder named like'],
  chmod: ['change the permissions of'],
  lchmod: ['change the permissions of'],
  chown: ['change the owner of'],
  lchown: ['change the owner of'],
  utimes: ['change the times of'],
  lutimes: ['change the times of'],
};
const byDescriptor = ['write', 'writev', 'ftruncate', 'fchmod', 'fchown', 'futimes'];
const byHandle = ['write', 'writev', 'writeFile', 'appendFile', 'truncate', 'chmod', 'chown', 'utimes'];

const { O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_APPEND } = fs.constants;

/** Blocks changes to files through `node:fs`, which Node's other modules write with too, and through `localStorage`. */
export function guardFiles(options: GuardOptions): void {
  const block = createBarrier(options);

  /** Guards the three forms of an operation. `result` is what the inert one gives. */
  function blockForms(name: string, what: Rule['what'], result: (args: unknown[]) => unknown): void {
    block(fs, `${name}Sync`, { what, inert: (_, args) => result(args) });
    block(fs, name, { what, style: 'callback', inert: (_, args) => void callBack(args, null, result(args)) });
    block(fs.promises, name, { what, style: 'promise', inert: async (_, args) => result(args) });
  }

  for (const [name, [phrase, at = 0]] of Object.entries(byPath)) {
    const what: Rule['what'] = (args) =>
      /File$/.test(name) && isConsole(args[at]) ? undefined : `${phrase} ${nameOf(args[at])}`;
    blockForms(name, what, ([prefix]) => unmadeFolder(name, prefix));
  }
  for (const name of byDescriptor) {
    const what: Rule['what'] = ([descriptor]) =>
      name.startsWith('write') && isConsole(descriptor) ? undefined : 'write to an open file';
    blockForms(name, what, ([, data]) => lengthOf(data));
  }

  // While modules load, a file opened for writing is the null device. Write streams open their files this way too.
  const opens: Rule = {
    what: ([path, flags]) => (writes(flags) ? `write the file ${nameOf(path)}` : undefined),
    inert: (self, args, real) =>
      real.call(self, devNull, 'r+', ...args.filter((arg) => typeof arg === 'function')),
  };
  block(fs, 'openSync', opens);
  block(fs, 'open', { ...opens, style: 'callback' });
  block(fs.promises, 'open', { ...opens, style: 'promise' });

  const temporary: Rule = { what: ([prefix]) => `create a file named like ${nameOf(prefix)}` };
  block(fs, 'mkstempSync', temporary);
  block(fs, 'mkstemp', { ...temporary, style: 'callback' });
  block(fs.promises, 'mkstemp', { ...temporary, style: 'promise' });

  // A read with a flag such as 'w+' creates or empties the file.
  const reads: Rule['what'] = ([path, options]) =>
    writes((options as { flag?: unknown } | undefined)?.flag) ? `write the file ${nameOf(path)}` : undefined;
  blockForms('readFile', reads, ([, options]) =>
    (options as { encoding?: string }).encoding ? '' : Buffer.alloc(0),
  );

  // Even a handle that is open for reading can change its file's mode and times.
  fs.promises.open = new Proxy(fs.promises.open, {
    async apply(open, self, args: unknown[]) {
      const handle = (await Reflect.apply(open as GuardedFunction, self, args)) as object;
      for (const name of byHandle) {
        block(handle, name, {
          what: () => `write the file ${nameOf(args[0])}`,
          style: 'promise',
          inert: async (_, [buffer]) =>
            /^writev?$/.test(name) ? { bytesWritten: lengthOf(buffer), buffer } : undefined,
        });
      }
      return handle;
    },
  });
  guardLocalStorage(block);
  syncBuiltinESMExports();
}

/** What an operation that makes a temporary folder gives while modules load. */
function unmadeFolder(operation: string, prefix: unknown): unknown {
  const path = `${String(prefix)}replay`;
  if (operation === 'mkdtemp') return path;
  if (operation !== 'mkdtempDisposable') return undefined;
  const remove = (): void => {};
  return { path, remove, [Symbol.dispose]: remove, [Symbol.asyncDispose]: remove };
}

/** It has a file only if Node was given one. An assignment to any property writes to that, so the object is withheld. */
function guardLocalStorage(block: Block): void {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  if (!flags.includes('--localstorage-file')) return;
  blockAccessor(block, globalThis, 'localStorage', 'get', { what: () => 'use localStorage', inert() {} });
}

function writes(flags: unknown): boolean {
  if (typeof flags === 'number') return (flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC | O_APPEND)) !== 0;
  return typeof flags === 'string' && /[wa+]/.test(flags);
}

function isConsole(file: unknown): boolean {
  return file === 1 || file === 2;
}

function lengthOf(data: unknown): number {
  if (Array.isArray(data)) return data.reduce((sum: number, part) => sum + lengthOf(part), 0);
  return typeof data === 'string' || ArrayBuffer.isView(data) ? Buffer.byteLength(data as string) : 0;
}

/** Relative where it can be, since the phrase ends up in traces. */
function nameOf(file: unknown): string {
  const path = file instanceof URL ? fileURLToPath(file) : Buffer.isBuffer(file) ? file.toString() : file;
  if (typeof path !== 'string') return 'that it has open';
  const near = isAbsolute(path) ? relative(process.cwd(), path) : path;
  return near.startsWith('..') ? path : near || '.';
}
