// npm's `prepare` step: it builds the command before a pack or an install from a git URL.
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from './cache.mjs';

// For a git URL npm runs this twice, and the first time is only to install the clone's own dependencies.
if (!process.env._PACOTE_NO_PREPARE_) {
  undoGlobalLink();
  await import('./build.mjs');
}

/**
 * With `--global`, that first step inherits the flag, and so links npm's temporary clone into the global folder.
 * npm would then unpack the package through the link, and delete it with the clone.
 */
function undoGlobalLink() {
  const prefix = process.env.npm_config_global_prefix;
  if (!prefix || !/[\\/]git-clone[^\\/]*[\\/]?$/.test(projectRoot)) return;
  const link = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules/reprise');
  if (
    !existsSync(link) ||
    !lstatSync(link).isSymbolicLink() ||
    realpathSync(link) !== realpathSync(projectRoot)
  )
    return;
  unlinkSync(link);
  mkdirSync(link);
}
