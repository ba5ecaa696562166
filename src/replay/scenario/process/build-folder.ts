// A real folder for a compiler that writes in native code, where the overlay of files can't redirect it.
import fs from 'node:fs';
import path from 'node:path';
import { ownerOf, ownerTag } from '../../../common/owner';
import { makeLocalFolder } from '../../../store/folders';

/** Makes a folder of this process's own inside `project`, and removes those that ended processes have left. */
export function makeBuildFolder(root: string, project: string): string {
  // Turbopack refuses a folder outside the project, and the built code looks for its packages from there.
  const parent = project === root ? makeLocalFolder(root, 'builds') : path.join(project, '.reprise-builds');
  const folder = path.join(parent, ownerTag());
  fs.mkdirSync(folder, { recursive: true });
  if (project !== root) fs.writeFileSync(path.join(parent, '.gitignore'), '*\n');
  for (const name of fs.readdirSync(parent).filter((each) => ownerOf(each) === 'gone')) {
    try {
      fs.rmSync(path.join(parent, name), { recursive: true, force: true });
    } catch {
      // Another replay is removing it too.
    }
  }
  return folder;
}
