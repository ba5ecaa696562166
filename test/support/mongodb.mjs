import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { cacheRoot } from '../../scripts/cache.mjs';
import { requireClient } from './clients.mjs';
import { findProgram } from './debian.mjs';
import { freePort, password, runServer, writeCertificate } from './servers.mjs';

/** `mongod` from PATH, or else conda-forge's, which is installed into .cache/ on first use. Debian has none. */
function findMongod() {
  const folder = path.join(cacheRoot, 'conda-mongodb-8.0');
  const found = findProgram('mongod') ?? findProgram('mongod', [path.join(folder, 'bin')]);
  if (found) return found;
  const micromamba = findProgram('micromamba');
  if (!micromamba) {
    throw new Error(
      "This test needs MongoDB. Put `mongod` on PATH, or `micromamba`, with which it installs conda-forge's build.",
    );
  }
  const partial = `${folder}.${process.pid}.partial`;
  console.error('Installing mongodb into .cache/ …');
  try {
    const args = ['create', '--yes', '--prefix', partial, '--override-channels', '-c', 'conda-forge'];
    execFileSync(micromamba, [...args, 'mongodb=8.0'], { stdio: 'pipe' });
    fs.renameSync(partial, folder);
  } catch (error) {
    if (!fs.existsSync(folder)) throw error;
  } finally {
    fs.rmSync(partial, { recursive: true, force: true });
  }
  return path.join(folder, 'bin/mongod');
}

/** A server with no users lets a client on loopback do just this. */
async function addFirstUser(host) {
  const { MongoClient } = requireClient('mongodb-clients-new', 'mongodb');
  const client = new MongoClient(`mongodb://${host}/?directConnection=true`);
  try {
    const admin = client.db('admin');
    await admin.command({ replSetInitiate: { _id: 'shop', members: [{ _id: 0, host }] } });
    while (!(await admin.command({ hello: 1 })).isWritablePrimary)
      await new Promise((resume) => setTimeout(resume, 50));
    await admin.command({ createUser: 'shop', pwd: password, roles: ['root'] });
  } finally {
    await client.close();
  }
}

/**
 * Starts a real MongoDB on loopback, as a replica set of one so that it has transactions. Resolves to its URLs,
 * without and with TLS, and a function that stops it.
 */
export async function startMongodb(t) {
  const file = findMongod();
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'reprise-mongodb-'));
  const read = (name) => fs.readFileSync(path.join(cwd, name), 'utf8');
  writeCertificate(cwd);
  fs.writeFileSync(path.join(cwd, 'server.pem'), read('server.key') + read('server.crt'));
  fs.writeFileSync(path.join(cwd, 'members.key'), randomBytes(24).toString('base64'), { mode: 0o600 });
  fs.mkdirSync(path.join(cwd, 'data'));
  const port = await freePort();
  const args = `--bind_ip 127.0.0.1 --port ${port} --nounixsocket --dbpath data --wiredTigerCacheSizeGB 0.25
    --replSet shop --oplogSize 16 --keyFile members.key --tlsMode allowTLS --tlsCertificateKeyFile server.pem
    --tlsCAFile server.crt --tlsAllowConnectionsWithoutCertificates`;
  const stop = await runServer(t, file, args.split(/\s+/), { cwd, ready: /Waiting for connections/ });
  await addFirstUser(`127.0.0.1:${port}`);
  const url = `mongodb://shop:${password}@127.0.0.1:${port}/shop?authSource=admin&replicaSet=shop`;
  return { url, tlsUrl: `${url}&tls=true&tlsAllowInvalidCertificates=true`, stop };
}
