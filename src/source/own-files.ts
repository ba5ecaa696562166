// The source files whose edits are followed.
import { join } from 'node:path';
import { stampOf } from '../common/files';
import { yieldToEventLoop } from '../common/pace';
import { workspaceFiles } from '../common/workspace-files';
import { isSourceFile } from './parse';
import { sourceMapUrlOf } from './source-map';
import { readSource } from './text';
import { hashOfText } from './text-hash';

const largest = 1_000_000;
const generated = /(^|\/)(dist|build|out|coverage|vendor)\/|\.min\.js$/;
const known = new Map<string, { stamp: string; hash: string | undefined }>();

/** Nothing for a file that is gone, too large, or the output of a build. */
function hashOfFile(path: string): string | undefined {
  try {
    const stamp = stampOf(path);
    if (stamp === undefined) return undefined;
    if (known.get(path)?.stamp !== stamp) {
      const text = readSource(path);
      known.set(path, {
        stamp,
        hash: text.length > largest || sourceMapUrlOf(text) ? undefined : hashOfText(text),
      });
    }
    return known.get(path)?.hash;
  } catch {
    return undefined;
  }
}

/** Each with the hash of its text. A file that `isKnown` counts even in a folder that is named like build output. */
export async function ownFiles(
  root: string,
  isWanted: (file: string) => boolean,
  isKnown: (file: string) => boolean,
): Promise<Map<string, string>> {
  const hashes = new Map<string, string>();
  for (const file of await workspaceFiles(root)) {
    if (!isSourceFile(file) || !isWanted(file) || (generated.test(file) && !isKnown(file))) continue;
    const hash = hashOfFile(join(root, file));
    if (hash) hashes.set(file, hash);
    await yieldToEventLoop();
  }
  return hashes;
}
