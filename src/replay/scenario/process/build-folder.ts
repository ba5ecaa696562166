// A real folder for a compiler that writes in native code, where the overlay of files can't redirect it.
import fs from 'node:fs';
import path from 'node:path';
import { namesIn } from '../../../common/files';
import { ownerOf, ownerTag } from '../../../common/owner';
import { makeLocalFolder } from '../../../store/folders';

/** False if another process has this number. A claim is a file beside the folder, and ends with its process. */
function claim(parent: string, number: number): boolean {
  const own = `${number}.${ownerTag()}`;
  fs.writeFileSync(path.join(parent, own), '');
  const others = namesIn(parent).filter((name) => name !== own && name.startsWith(`${number}.`));
  const ended = others.filter((name) => ownerOf(name) === 'gone');
  const isFree = ended.length === others.length;
  for (const name of isFree ? ended : [own]) fs.rmSync(path.join(parent, name), { force: true });
  return isFree;
}

/**
 * Gives a folder inside `project` that no other running process has. It holds what an earlier replay left there. A
 * compiler's cache is valid at one path only, so the folders are numbered, and the first free one is taken.
 */
export function claimBuildFolder(root: string, project: string): string {
  // Turbopack refuses a folder outside the project, and the built code looks for its packages from there.
  const parent = project === root ? makeLocalFolder(root, 'builds') : path.join(project, '.reprise-builds');
  fs.mkdirSync(parent, { recursive: true });
  if (project !== root) fs.writeFileSync(path.join(parent, '.gitignore'), '*\n');
  let number = 1;
  while (!claim(parent, number)) number++;
  const folder = path.join(parent, String(number));
  fs.mkdirSync(folder, { recursive: true });
  return folder;
}
