// What a step left in the files that it changed. The result counts, and not the calls that led to it.
import fs from 'node:fs';
import { dirname } from 'node:path';
import type { FileChange } from '../../model/scenario';
import { storeBytes } from '../data';
import type { Use } from './operations';

// Taken before the edge wraps them.
const { closeSync, openSync, readSync, statSync } = fs;

export function statQuietly(file: string): fs.Stats | undefined {
  try {
    return statSync(file, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

export function readRange(file: string, from: number, to: number): Buffer {
  const descriptor = openSync(file, 'r');
  try {
    const bytes = Buffer.alloc(Math.max(0, to - from));
    return bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, from));
  } finally {
    closeSync(descriptor);
  }
}

interface Before {
  kind: 'file' | 'folder' | undefined;
  /** The size that it had, as long as the step has only appended. */
  appendedAt?: number;
}

/** The paths that one step has changed. `locate` gives the place where a path's content really is. */
export class StepWrites {
  private readonly before = new Map<string, Before>();

  constructor(
    private readonly limit: number,
    private readonly locate: (file: string) => string = (file) => file,
  ) {}

  /** Call it before the change. */
  note(file: string, use: Use): void {
    if (use === 'touch') return;
    const known = this.before.get(file);
    if (known && use !== 'append') known.appendedAt = undefined;
    if (known) return;
    const stats = statQuietly(this.locate(file));
    const kind = stats && (stats.isDirectory() ? 'folder' : 'file');
    this.before.set(file, { kind, appendedAt: use === 'append' ? (stats?.size ?? 0) : undefined });
  }

  /** Only what is there now and was not before, by absolute path. */
  changes(): Record<string, FileChange> {
    const changes: Record<string, FileChange> = {};
    for (const [file, before] of this.before) {
      const change = this.changeOf(this.locate(file), before);
      // The files of a deleted folder are not listed one by one.
      if (change && statQuietly(this.locate(dirname(file)))) changes[file] = change;
    }
    return changes;
  }

  private changeOf(place: string, { kind, appendedAt }: Before): FileChange | undefined {
    const stats = statQuietly(place);
    if (!stats) return kind && { is: 'deleted' };
    if (stats.isDirectory()) return kind === 'folder' ? undefined : { is: 'folder' };
    if (!stats.isFile() || stats.size === appendedAt) return undefined;
    if (stats.size - (appendedAt ?? 0) > this.limit) return { is: 'too large' };
    const content = storeBytes(readRange(place, appendedAt ?? 0, stats.size));
    return appendedAt === undefined ? { content } : { appended: content };
  }
}
