// Points each use of `node:fs` at the overlay. Descriptors, handles and streams then work as they always do.
import fs from 'node:fs';
import path from 'node:path';
import { types } from 'node:util';
import { findCaller } from '../callers';
import { withError, withResult, wrap } from '../wrap';
import {
  changes,
  isCode,
  isInfrastructure,
  pathFunctions,
  pathIn,
  temporaryFunctions,
  usesOf,
  wrapForms,
  type Use,
} from './operations';
import type { FileOverlay } from './overlay';
import type { StepWrites } from './writes';

export interface FilePlayer {
  root: string;
  overlay: FileOverlay;
  /** Whether Reprise's own code is running. */
  isBusy(): boolean;
  /** Runs Reprise's own code, for which `node:fs` is the real one. */
  privately<Result>(work: () => Result): Result;
  writes(): StepWrites;
  /** The program reads a source file or a template of the workspace. */
  readCode(file: string): void;
  /** The recorded end of a temporary folder's name. */
  temporaryName(): string;
}

const devices = /^\/dev\/(null|stdout|stderr|tty|fd\/[12])$|^\\\\\.\\nul$/i;

/** An error names a path as the program wrote it. */
function restoreGivenPaths(error: unknown, redirected: unknown[], given: unknown[]): void {
  if (!types.isNativeError(error)) return;
  redirected.slice(0, 2).forEach((place, at) => {
    if (typeof place !== 'string' || place === given[at]) return;
    const original = typeof given[at] === 'string' ? given[at] : (pathIn(given[at]) ?? place);
    for (const key of ['stack', 'message', 'path', 'dest']) {
      const text: unknown = Reflect.get(error, key);
      if (typeof text === 'string')
        Reflect.set(
          error,
          key,
          text.replaceAll(place, () => original),
        );
    }
  });
}

export function playFiles(player: FilePlayer): void {
  const { root, overlay } = player;

  function placeOf(name: string, file: string, use: Use, isRecursive: boolean): string {
    if (devices.test(file) || overlay.isPassedThrough(file)) return file;
    if (use === 'list') return overlay.prepareListing(file, isRecursive);
    if (!changes(use)) {
      // A scenario is data: what it holds is never loaded as code.
      const isLoaded =
        overlay.isFromRecording(file) &&
        !file.endsWith('.json') &&
        findCaller().isTool &&
        !/[\\/]\.env/.test(file);
      const place = isLoaded ? file : overlay.locate(file);
      if (use === 'read' && place === file && isCode(file, root) && !isInfrastructure(file))
        player.readCode(file);
      return place;
    }
    const place = overlay.prepareChange(file, use, name === 'cp' || (name === 'mkdir' && isRecursive));
    if (!isInfrastructure(file) && !findCaller().isTool) player.writes().note(file, use);
    if (/^(rm|rmdir|rename|cp)$/.test(name) && !isInfrastructure(file)) overlay.replaceBelow(file);
    return place;
  }

  function redirect(name: string, args: unknown[]): unknown[] {
    const isRecursive = (args[1] as { recursive?: boolean } | undefined)?.recursive === true;
    const redirected = [...args];
    usesOf(name, args).forEach((use, at) => {
      const isTarget = name === 'symlink' && at === 0 && typeof args[0] === 'string';
      const given = isTarget
        ? path.resolve(path.dirname(pathIn(args[1]) ?? ''), String(args[0]))
        : pathIn(args[at]);
      if (given === undefined) return;
      const file = overlay.original(given);
      // A hard link would share the real file's content.
      redirected[at] = placeOf(name, file, name === 'link' && at === 0 ? 'touch' : use, isRecursive);
    });
    return redirected;
  }

  function withOriginalPaths(result: unknown): unknown {
    if (typeof result === 'string') return overlay.original(result);
    for (const entry of Array.isArray(result) ? result : []) {
      if (entry instanceof fs.Dirent && entry.parentPath)
        Reflect.set(entry, 'parentPath', overlay.original(entry.parentPath));
    }
    return result;
  }

  for (const name of pathFunctions) {
    const givesPaths = /^(realpath|readlink|mkdir|readdir)$/.test(name);
    wrapForms(name, (real, self, args) => {
      const call = (given: unknown[]): unknown => Reflect.apply(real, self, given);
      if (player.isBusy()) return call(args);
      const redirected = player.privately(() => redirect(name, args));
      if (redirected.every((arg, at) => arg === args[at])) return call(args);
      const run = (given: unknown[]): unknown =>
        withError(call, given, (error) => restoreGivenPaths(error, redirected, args));
      return givesPaths ? withResult(run, redirected, withOriginalPaths) : run(redirected);
    });
  }

  for (const name of temporaryFunctions) {
    wrapForms(name, (real, self, [prefix, ...rest]) => {
      const wanted = path.resolve(`${String(prefix)}${player.temporaryName()}`);
      const place = player.privately(() => overlay.prepareChange(wanted, 'write', true));
      overlay.replaceBelow(wanted);
      const call = (given: unknown[]): unknown => Reflect.apply(real, self, given);
      if (name !== 'mkdtemp') return call([`${place}-`, ...rest]);
      player.privately(() => fs.mkdirSync(path.dirname(place), { recursive: true }));
      return withResult(call, [place, ...rest], (made) => {
        player.privately(() => fs.renameSync(String(made), place));
        return `${String(prefix)}${wanted.slice(-6)}`;
      });
    });
  }

  // A descriptor that is open for reading can still change the mode and times of a real file.
  for (const name of ['fchmod', 'fchown', 'futimes']) {
    wrap(fs, `${name}Sync`, () => undefined);
    wrap(fs, name, (_, __, args) => process.nextTick(args.at(-1) as () => void, null));
  }
  wrap(fs.promises, 'open', async (real, self, args) => {
    const handle = (await Reflect.apply(real, self, args)) as object;
    for (const name of ['chmod', 'chown', 'utimes']) wrap(handle, name, async () => undefined);
    return handle;
  });
}
