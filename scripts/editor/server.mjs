// Starts code-server on loopback, and a browser to look at it with.
import { execFileSync, spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium as playwright } from 'playwright-core';
import { chromium, codeServer } from './install.mjs';
import { descendantsOf, killAll } from './processes.mjs';

/** Everything that an editor stores goes under `profile`, so the user's own editor is never touched. */
export function profileArguments(profile) {
  return ['--user-data-dir', join(profile, 'data'), '--extensions-dir', join(profile, 'extensions')];
}

export function writeSettings(profile, settings) {
  mkdirSync(join(profile, 'data/User'), { recursive: true });
  writeFileSync(join(profile, 'data/User/settings.json'), JSON.stringify(settings, null, 2));
}

/** Resolves with the server's `url`, its `pid` and `stop()`. Without a `password` it asks for none. */
export async function startServer({ profile, vsix, password, args = [] }) {
  const [node, entry] = codeServer();
  const config = join(profile, 'config.yaml');
  mkdirSync(profile, { recursive: true });
  const auth = password ? `auth: password\npassword: "${password}"` : 'auth: none';
  writeFileSync(config, `bind-addr: 127.0.0.1:0\n${auth}\ncert: false\n`, { mode: 0o600 });
  const common = [entry, '--config', config, ...profileArguments(profile)];
  const env = { ...editorEnvironment(), EXTENSIONS_GALLERY: '{}', XDG_DATA_HOME: join(profile, 'share') };
  if (vsix) execFileSync(node, [...common, '--install-extension', vsix], { env, stdio: 'pipe' });

  const quiet = ['--disable-telemetry', '--disable-update-check', '--disable-getting-started-override'];
  const server = spawn(node, [...common, ...quiet, '--disable-proxy', ...args], {
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const ended = new Promise((resolve) => server.once('exit', resolve));
  const kill = () => {
    try {
      process.kill(-server.pid, 'SIGKILL');
    } catch {
      // The whole group has ended already.
    }
  };
  process.once('exit', kill);
  const url = await new Promise((resolve, reject) => {
    let output = '';
    const read = (chunk) => {
      output = (output + chunk).slice(-10_000);
      const found = /listening on (http:\/\/127\.0\.0\.1:\d+)/.exec(output);
      if (found) resolve(found[1]);
    };
    server.stdout.on('data', read);
    server.stderr.on('data', read);
    ended.then(() => reject(new Error(`code-server ended:\n${output}`)));
  });
  return {
    url,
    pid: server.pid,
    ended,
    async stop() {
      process.off('exit', kill);
      const started = descendantsOf(server.pid);
      kill();
      await Promise.all([ended, killAll(started)]);
    },
  };
}

/** This process's environment, less what would make a program in the editor think that it is a test or a child. */
export function editorEnvironment() {
  const foreign = /^(NODE_TEST_CONTEXT|NODE_OPTIONS|VSCODE_.*|ELECTRON_RUN_AS_NODE|PORT|(HASHED_)?PASSWORD)$/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !foreign.test(name)));
}

export function startBrowser() {
  return playwright.launch({
    ...chromium(),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
}
