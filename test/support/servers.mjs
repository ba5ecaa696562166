import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { debianProgram } from './debian.mjs';

/** Of every database that the tests start. */
export const password = 'correct-horse';

export async function freePort() {
  const finder = net.createServer().listen(0, '127.0.0.1');
  await once(finder, 'listening');
  const { port } = finder.address();
  await new Promise((closed) => finder.close(closed));
  return port;
}

/** Writes a self-signed `server.crt` and its `server.key` into a folder. */
export function writeCertificate(folder) {
  const { file, env } = debianProgram('openssl', 'openssl');
  const args = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout server.key -out server.crt';
  execFileSync(file, args.split(' '), { cwd: folder, env, stdio: 'pipe' });
}

/** Resolves, once the server prints `ready`, to a function that stops it. The end of the test removes its folder. */
export async function runServer(t, file, args, { ready, signal = 'SIGKILL', ...options }) {
  const log = path.join(options.cwd, 'log');
  const output = fs.openSync(log, 'w');
  const server = spawn(file, args, { ...options, stdio: ['ignore', output, output] });
  fs.closeSync(output);
  const ended = once(server, 'exit');
  const stop = () => (server.kill(signal), ended);
  t.after(() => stop().then(() => fs.rmSync(options.cwd, { recursive: true, force: true })));
  while (!ready.test(fs.readFileSync(log, 'utf8'))) {
    assert.equal(server.exitCode ?? server.signalCode, null, fs.readFileSync(log, 'utf8'));
    await new Promise((resume) => setTimeout(resume, 50));
  }
  return stop;
}

/** Starts a real Redis on loopback. Resolves to its URLs, without and with TLS, and a function that stops it. */
export async function startRedis(t) {
  const { file, env } = debianProgram('redis-server', 'redis-server');
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'reprise-redis-'));
  writeCertificate(cwd);
  const [port, tlsPort] = await Promise.all([freePort(), freePort()]);
  const args = `--bind 127.0.0.1 --port ${port} --requirepass ${password} --tls-port ${tlsPort}
    --tls-cert-file server.crt --tls-key-file server.key --tls-auth-clients no`;
  const stop = await runServer(t, file, args.split(/\s+/), { cwd, env, ready: /Ready to accept/ });
  const login = `default:${password}@127.0.0.1`;
  return { url: `redis://${login}:${port}`, tlsUrl: `rediss://${login}:${tlsPort}`, stop };
}

/** Starts a real MariaDB on loopback. Resolves to its URL and a function that stops it. */
export async function startMariadb(t) {
  const { file, env } = debianProgram('mariadbd', 'mariadb-server-core');
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'reprise-mariadb-'));
  writeCertificate(cwd);
  fs.mkdirSync(path.join(cwd, 'data'));
  const base = path.join(file, '../..');
  const shared = ['mariadb', 'mysql']
    .map((name) => path.join(base, 'share', name))
    .find((folder) => fs.existsSync(folder));
  const common = ['--no-defaults', `--basedir=${base}`, `--datadir=${cwd}/data`, '--innodb-log-file-size=4M'];
  if (process.getuid() === 0) common.push('--user=root');

  // `mariadb-install-db` does this too, but needs the client's package.
  const tables = fs.readdirSync(shared).find((name) => name.endsWith('_system_tables.sql'));
  const input = `CREATE DATABASE mysql;\nUSE mysql;\n${fs.readFileSync(path.join(shared, tables), 'utf8')}`;
  execFileSync(file, [...common, '--bootstrap'], { cwd, env, input, stdio: 'pipe' });
  const setUp = [
    'CREATE DATABASE shop CHARACTER SET utf8mb4;',
    `CREATE USER shop@'127.0.0.1' IDENTIFIED BY '${password}';`,
    "GRANT ALL ON shop.* TO shop@'127.0.0.1';",
  ];
  fs.writeFileSync(path.join(cwd, 'set-up.sql'), setUp.join('\n'));

  const port = await freePort();
  const args = [
    ...common,
    ...['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${cwd}/socket`, '--skip-name-resolve'],
    ...[`--ssl-cert=${cwd}/server.crt`, `--ssl-key=${cwd}/server.key`, `--init-file=${cwd}/set-up.sql`],
  ];
  const stop = await runServer(t, file, args, { cwd, env, ready: /ready for connections/ });
  return { url: `mysql://shop:${password}@127.0.0.1:${port}/shop`, stop };
}
