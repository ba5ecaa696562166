// Under Yarn Plug'n'Play, packages lie in archives that only Yarn's own runtime can find and read. It patches `fs`,
// so it has to be set up before any other module takes those functions.
import fs from 'node:fs';
import { createRequire, register } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';

/** The folder of the project's lock file, if it has Yarn's runtime. */
function projectAround(folder: string): string | undefined {
  if (fs.existsSync(join(folder, 'yarn.lock')))
    return fs.existsSync(join(folder, '.pnp.cjs')) ? folder : undefined;
  return dirname(folder) === folder ? undefined : projectAround(dirname(folder));
}

const project = projectAround(process.cwd());
if (project) {
  (createRequire(__filename)(join(project, '.pnp.cjs')) as { setup(): void }).setup();
  const loader = join(project, '.pnp.loader.mjs');
  if (fs.existsSync(loader)) register(pathToFileURL(loader));
}
