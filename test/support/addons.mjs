import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cachedPackage, nodeRelease, npm } from '../../scripts/cache.mjs';

/** The folder whose include/ has the headers of the running Node. */
function nodeFolder() {
  const own = dirname(dirname(process.execPath));
  const hasHeaders = existsSync(join(own, 'include/node/node.h'));
  return hasHeaders ? own : nodeRelease(process.versions.node.split('.')[0]);
}

/** The folder of a package whose addon is compiled on first use. Its own installer would download one from GitHub. */
export function compiledPackage(name, major) {
  const compile = (cwd) => {
    const env = {
      ...process.env,
      npm_config_nodedir: nodeFolder(),
      npm_config_build_from_source: 'true',
      // SQLite takes minutes to compile at its usual level.
      CFLAGS: '-O1',
      CXXFLAGS: '-O1',
    };
    npm(['rebuild', name], { cwd, env });
  };
  return join(cachedPackage(`${name}-${major}`, `${name}@${major}`, compile), 'node_modules', name);
}
