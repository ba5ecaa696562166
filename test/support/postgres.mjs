import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { debianPackage, findProgram, libraryPath } from './debian.mjs';
import { freePort, password, runServer, writeCertificate } from './servers.mjs';

const isRoot = process.getuid?.() === 0;

/** Debian keeps the server's programs off PATH, in a folder for each major version. */
function versionFolders(root) {
  const parent = path.join(root, 'usr/lib/postgresql');
  const versions = fs.existsSync(parent) ? fs.readdirSync(parent) : [];
  return versions.sort((a, b) => b - a).map((version) => path.join(parent, version, 'bin'));
}

/** The folder of the system's PostgreSQL programs, or else of Debian's package, and the variables that they need. */
function findPostgres(home) {
  const installed = findProgram('initdb') ?? findProgram('initdb', versionFolders('/'));
  if (installed) return { folder: path.dirname(fs.realpathSync(installed)), env: {} };
  const cached = debianPackage('postgresql');
  // The user that the server then runs as may not be able to read the checkout.
  const root = isRoot ? path.join(home, 'programs') : cached;
  if (isRoot) fs.cpSync(cached, root, { recursive: true, verbatimSymlinks: true });
  return { folder: versionFolders(root)[0], env: { LD_LIBRARY_PATH: libraryPath(root) } };
}

/** Starts a real PostgreSQL on loopback. Resolves to its URL and a function that stops it. */
export async function startPostgres(t) {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'reprise-postgres-'));
  fs.chmodSync(home, 0o777);
  const { folder, env } = findPostgres(home);
  // PostgreSQL refuses to run as root.
  const options = { cwd: home, env: { ...env, LC_ALL: 'C' }, ...(isRoot && { uid: 65534, gid: 65534 }) };
  const binary = (name) => path.join(folder, name);
  fs.writeFileSync(path.join(home, 'password'), password);
  const login = ['-U', 'shop', '-A', 'scram-sha-256', '--pwfile', 'password'];
  const made = spawnSync(binary('initdb'), ['-D', 'data', '-E', 'UTF8', '--no-sync', ...login], options);
  assert.equal(made.status, 0, String(made.error ?? made.stderr));
  writeCertificate(path.join(home, 'data'));
  if (options.uid) fs.chownSync(path.join(home, 'data/server.key'), options.uid, options.gid);

  const port = await freePort();
  const args = ['-D', 'data', '-F', '-l', '-h', '127.0.0.1', '-p', String(port), '-k', ''];
  const ready = /ready to accept connections/;
  const stop = await runServer(t, binary('postgres'), args, { ...options, ready, signal: 'SIGQUIT' });
  return { url: `postgres://shop:${password}@127.0.0.1:${port}/postgres`, stop };
}
