// The files of a replay. What the recording holds and what the program changes lie in a scratch folder, under their
// whole path. Everything else is read from the disk, and nothing on the disk is changed.
import fs from 'node:fs';
import path from 'node:path';
import { isSameOrBelow, isBelow } from '../../common/paths';
import type { FileState } from '../../model/scenario';
import { restoreBytes } from '../data';
import { hasCodeName, isCode, isInfrastructure, type Use } from './operations';
import { statQuietly } from './writes';

export class FileOverlay {
  /** Paths whose state is that in the scratch folder, and where that state came from. */
  private readonly owned = new Map<string, 'recording' | 'program'>();
  /** Paths below which nothing of the disk shows. */
  private readonly replaced = new Set<string>();
  /** Folders that have a recorded list of entries, or an owned entry. */
  private readonly listings = new Map<string, string[] | undefined>();
  private readonly passedThrough: string[] = [];

  constructor(
    private readonly root: string,
    private readonly scratch: string,
  ) {}

  /** Undoes `locate`, for a path that the program was given, as in an error or a directory entry. */
  original(text: string): string {
    if (!text.includes(this.scratch)) return text;
    const parts = text.split(this.scratch);
    return parts
      .map((part, at) => (at > 0 && path.sep === '\\' ? part.replace(/^\\(\w)\b/, '$1:') : part))
      .join('');
  }

  /** Where a path's content is now. */
  locate(file: string): string {
    return this.isOwned(file) ? this.inScratch(file) : file;
  }

  /** A folder that the replay has made for itself, and in which the program changes the real files. */
  passThrough(folder: string): void {
    this.passedThrough.push(folder);
  }

  isPassedThrough(file: string): boolean {
    return this.passedThrough.some((folder) => isSameOrBelow(file, folder));
  }

  isFromRecording(file: string): boolean {
    return this.owned.get(file) === 'recording';
  }

  /** Puts a recorded state in place. */
  restore(file: string, state: FileState): void {
    const isOnDiskOnly =
      state?.kind === 'file' &&
      state.content === undefined &&
      this.isInOrAboveRoot(file) &&
      !!statQuietly(file);
    if (isInfrastructure(file) || isOnDiskOnly) return;
    const place = this.inScratch(file);
    if (state?.kind === 'folder') {
      if (state.entries) this.listings.set(file, state.entries);
      // A folder of the workspace stays the real one, so that today's source files show in it.
      if (this.isInOrAboveRoot(file) && statQuietly(file)) return;
      fs.mkdirSync(place, { recursive: true });
    } else {
      fs.rmSync(place, { force: true, recursive: true });
      this.replaced.add(file);
    }
    this.own(file, 'recording');
    if (state?.kind !== 'file') return;
    fs.mkdirSync(path.dirname(place), { recursive: true });
    fs.writeFileSync(place, restoreBytes(state.content ?? ''), { mode: state.mode });
    if (state.content === undefined) fs.truncateSync(place, Math.min(state.size ?? 0, 2 ** 31));
    if (state.modified) fs.utimesSync(place, new Date(state.modified), new Date(state.modified));
  }

  /** Gives the place at which the program may change a path, with as much of the old content as that use keeps. */
  prepareChange(file: string, use: Use, makesParents: boolean): string {
    const place = this.inScratch(file);
    const parent = path.dirname(file);
    if (statQuietly(this.locate(parent))) fs.mkdirSync(path.dirname(place), { recursive: true });
    else if (makesParents) this.prepareChange(parent, use, true);
    if (!this.isOwned(file)) {
      const stats = statQuietly(file);
      const keepsContent = use !== 'write' && use !== 'append';
      if (stats?.isDirectory() && use === 'edit')
        fs.cpSync(file, place, { recursive: true, force: false, dereference: true });
      else if (stats?.isDirectory()) fs.mkdirSync(place, { recursive: true });
      else if (stats?.isFile() && keepsContent) fs.copyFileSync(file, place);
      else if (stats) fs.writeFileSync(place, '');
    }
    this.own(file, 'program');
    return place;
  }

  /** The program has removed or moved what was at a path, or made it anew. */
  replaceBelow(file: string): void {
    this.replaced.add(file);
  }

  /** Gives a folder whose entries are those that the program should see. An entry that is read from the disk is empty there. */
  prepareListing(folder: string, isDeep: boolean): string {
    const isAltered = (each: string): boolean => each === folder || (isDeep && isBelow(each, folder));
    if (!this.isOwned(folder) && ![...this.listings.keys()].some(isAltered)) return folder;
    const place = this.inScratch(folder);
    if (!statQuietly(this.locate(folder))?.isDirectory()) return this.locate(folder);
    fs.mkdirSync(place, { recursive: true });
    const recorded = this.listings.get(folder);
    const onDisk =
      this.isReplaced(folder) || !statQuietly(folder) ? [] : fs.readdirSync(folder, { withFileTypes: true });
    const shown = onDisk
      .filter(
        (entry) =>
          !recorded || (this.isInOrAboveRoot(folder) && (entry.isDirectory() || hasCodeName(entry.name))),
      )
      .map((entry) => entry.name + (entry.isDirectory() ? '/' : ''));
    for (const name of [...shown, ...(recorded ?? [])]) {
      const entry = path.join(folder, path.basename(name));
      if (this.isOwned(entry) || statQuietly(this.inScratch(entry))) continue;
      if (name.endsWith('/')) fs.mkdirSync(this.inScratch(entry));
      else fs.writeFileSync(this.inScratch(entry), '');
    }
    for (const entry of isDeep ? fs.readdirSync(place, { withFileTypes: true }) : []) {
      const inside = path.join(folder, entry.name);
      if (!entry.isDirectory() || isInfrastructure(inside)) continue;
      this.listings.set(inside, this.listings.get(inside));
      this.prepareListing(inside, true);
    }
    return place;
  }

  private own(file: string, origin: 'recording' | 'program'): void {
    this.owned.set(file, origin);
    const parent = path.dirname(file);
    this.listings.set(parent, this.listings.get(parent));
  }

  private isOwned(file: string): boolean {
    if (this.owned.has(file)) return true;
    // Source files may since have been put where the recording found nothing.
    return this.isReplaced(file) && !(isCode(file, this.root) && statQuietly(file));
  }

  private isReplaced(file: string): boolean {
    if (this.replaced.size === 0) return false;
    for (let folder = file; folder !== path.dirname(folder); folder = path.dirname(folder)) {
      if (this.replaced.has(folder)) return true;
    }
    return false;
  }

  private isInOrAboveRoot(file: string): boolean {
    return isSameOrBelow(file, this.root) || isBelow(this.root, file);
  }

  private inScratch(file: string): string {
    return path.join(this.scratch, file.replace(/^(\w):/, '$1'));
  }
}
