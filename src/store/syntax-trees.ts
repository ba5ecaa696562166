// Some runners start a process for each test file, and a parser is slow in a process that has just started. The
// processes of a recording therefore hand each other their syntax trees, through `.reprise/local/trees/`.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { extname, join } from 'node:path';
import type { File } from '@babel/types';
import { replaceFile } from '../common/files';
import { parse } from '../source/parse';
import { localFolder, makeLocalFolder } from './folders';

// Taken now, because the agent wraps `fs` later to record the program's own use of it.
const { readFileSync, rmSync } = fs;

/** In characters. A tree is about ten times as long as its text. */
const largestShared = 500_000;
const unusedKeys = new Set(['loc', 'comments', 'errors']);

export class SharedTrees {
  private hasFolder = false;

  constructor(private readonly root: string) {}

  /** Gives what `parse` does, without lines, columns and comments. */
  parse(text: string, file: string): File {
    if (text.length > largestShared) return parse(text, file);
    const name = createHash('sha256')
      .update(`${extname(file)} ${text}`, 'utf16le')
      .digest('hex');
    const path = join(localFolder(this.root, 'trees'), name);
    try {
      return JSON.parse(readFileSync(path, 'utf8')) as File;
    } catch {
      const tree = parse(text, file);
      this.write(path, tree);
      return tree;
    }
  }

  private write(path: string, tree: File): void {
    let isExact = true;
    const json = JSON.stringify(tree, (key, value: unknown) => {
      if (value === Infinity) isExact = false;
      return unusedKeys.has(key) ? undefined : value;
    });
    try {
      if (!this.hasFolder) makeLocalFolder(this.root, 'trees');
      this.hasFolder = true;
      if (isExact) replaceFile(path, json, { mode: 0o600 });
    } catch {
      // The next process parses the text itself.
    }
  }
}

export function removeSharedTrees(root: string): void {
  try {
    rmSync(localFolder(root, 'trees'), { recursive: true, force: true });
  } catch {
    // A process that is still running has one open. The next recording removes it.
  }
}
