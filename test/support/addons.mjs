import { existsSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { cachedPackage, nodeRelease, npm } from '../../scripts/cache.mjs';

/** The folder whose include/ has the headers of the running Node. */
function nodeFolder() {
  const own = dirname(dirname(process.execPath));
  const hasHeaders = existsSync(join(own, 'include/node/node.h'));
  return hasHeaders ? own : nodeRelease(process.versions.node.split('.')[0]);
}

/** The folder of a package whose addon is compiled on first use. Its own installer would download one from GitHub. */
function compiledPackage(name, major) {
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

function link(app, installed) {
  symlinkSync(join(installed, 'node_modules'), join(app.root, 'node_modules'), 'junction');
}

/** Gives a workspace sqlite3 5, better-sqlite3 12 and the ORMs that use them. */
export function linkSqlite(app) {
  const addAddons = (folder) => {
    const packages = join(folder, 'node_modules');
    for (const [name, major] of Object.entries({ sqlite3: 5, 'better-sqlite3': 12 })) {
      symlinkSync(relative(packages, compiledPackage(name, major)), join(packages, name), 'junction');
    }
  };
  const orms = ['sequelize@6.37.8', 'knex@3.3.0', 'typeorm@0.3', 'drizzle-orm@0.45.4'];
  link(app, cachedPackage('sqlite-orms', orms, addAddons));
}

/** Gives a workspace better-sqlite3 13, which ships its addon and needs Node 22. */
export function linkNewestSqlite(app) {
  link(app, cachedPackage('better-sqlite3-13', 'better-sqlite3@13'));
}

/** Gives a workspace `@libsql/client` and the libsql that it needs, which ships its addon. */
export function linkLibsql(app, version) {
  link(app, cachedPackage(`libsql-client-${version}`, `@libsql/client@${version}`));
}
