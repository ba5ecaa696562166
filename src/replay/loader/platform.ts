// Shows workspace code the operating system that it was recorded on, so that `os.EOL` or `path.join('a', 'b')` gives
// what it gave then. Packages and Node itself see the real one, and so do paths that lead to this machine's files.
import os from 'node:os';
import path from 'node:path';
import { callSites } from '../../edges/stack';

const realPlatform = process.platform;
let recorded: string = realPlatform;
let workspace = '';

/** `platform` is absent in a recording of release 1. */
export function showPlatform(platform: string | undefined, root: string): void {
  recorded = platform ?? realPlatform;
  workspace = root;
  if (recorded === realPlatform) return;
  Object.defineProperty(process, 'platform', {
    get: platformForCaller,
    configurable: true,
    enumerable: true,
  });
}

function platformForCaller(): string {
  const reader = callSites(platformForCaller, 1)[0]?.getFileName();
  return reader && !/^node:|node_modules/.test(reader) && reader !== __filename ? recorded : realPlatform;
}

function recordedPath(): path.PlatformPath {
  return recorded === 'win32' ? path.win32 : path.posix;
}

/** A path that workspace code made, as this system spells it. */
export function localPath<Path>(file: Path): Path | string {
  const { sep } = recordedPath();
  return typeof file === 'string' && sep !== path.sep ? file.replaceAll(sep, path.sep) : file;
}

function isLocal(file: unknown): boolean {
  return typeof file === 'string' && file.startsWith(workspace);
}

function pathModule(): object {
  const theirs = recordedPath();
  const module: Record<string, unknown> = { ...theirs };
  for (const key of ['basename', 'dirname', 'extname', 'isAbsolute', 'join', 'normalize', 'parse'] as const) {
    module[key] = (...args: unknown[]): unknown =>
      isLocal(args[0])
        ? Reflect.apply(path[key], path, args.map(localPath))
        : Reflect.apply(theirs[key], theirs, args);
  }
  // What is not absolute starts from the working folder, which is on this machine.
  const isTheirs = (files: string[]): boolean =>
    !files.some(isLocal) && files.some((file) => theirs.isAbsolute(file));
  module.resolve = (...files: string[]) =>
    isTheirs(files) ? theirs.resolve(...files) : path.resolve(...files.map(localPath));
  module.relative = (from: string, to: string) =>
    isTheirs([from, to])
      ? theirs.relative(from, to)
      : path.relative(localPath(from), localPath(to)).replaceAll(path.sep, theirs.sep);
  return module;
}

function withMembers(module: object, members: Record<string | symbol, unknown>): object {
  return new Proxy(Object.create(module) as object, {
    get: (_, key) => (Object.hasOwn(members, key) ? members[key] : (Reflect.get(module, key) as unknown)),
    set: (_, key, value) => Reflect.set(module, key, value),
    ownKeys: () => Object.keys(module),
    getOwnPropertyDescriptor: (_, key) =>
      Object.hasOwn(module, key) ? { enumerable: true, configurable: true, get: undefined } : undefined,
  });
}

/** The recorded system's form of a built-in module, if that differs from this one's. */
export function builtInAsRecorded(name: string): object | undefined {
  if (recorded === realPlatform) return undefined;
  if (name === 'node:process') return withMembers(process, { platform: recorded });
  if (recordedPath().sep === path.sep) return undefined;
  if (name === 'node:os') return withMembers(os, { EOL: recorded === 'win32' ? '\r\n' : '\n' });
  return name === 'node:path' ? pathModule() : undefined;
}
