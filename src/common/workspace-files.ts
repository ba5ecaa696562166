import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { gitPaths } from './git';
import { byText } from './paths';
import { toolFolders } from './tool-folders';

const mostFiles = 100_000;
const generated = /^(\.|node_modules$|(dist|build|out|coverage)$)/;

async function walk(root: string, folder: string, files: string[]): Promise<void> {
  const entries = await readdir(join(root, folder), { withFileTypes: true }).catch(() => []);
  for (const entry of entries) {
    if (files.length >= mostFiles) return;
    if (entry.isFile()) files.push(folder + entry.name);
    else if (entry.isDirectory() && !generated.test(entry.name))
      await walk(root, `${folder}${entry.name}/`, files);
  }
}

/** The files that people wrote: what git does not ignore or, without git, all but the usual output folders. */
export async function workspaceFiles(root: string): Promise<string[]> {
  const unwritten = ['node_modules', '/coverage', ...toolFolders].map((name) => `--exclude=${name}`);
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard', ...unwritten];
  const files = (await gitPaths(root, ...listing)) ?? [];
  if (files.length === 0) await walk(root, '', files);
  return [...new Set(files)].sort(byText);
}
