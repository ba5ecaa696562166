// Records a copy of the example shop, catches an edit by replay, and opens the copy in an editor.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { cacheRoot, projectRoot } from './cache.mjs';
import { copyExample, makeSlip, slip } from './demo.mjs';

const shop = join(cacheRoot, 'demo/shop');

function run(script, args, { expect = 0, stdio = 'inherit', cwd = shop } = {}) {
  const { status } = spawnSync(process.execPath, [join(projectRoot, script), ...args], { cwd, stdio });
  if (status === expect) return;
  console.error(`${script} ${args.join(' ')} ended with ${status}, not ${expect}.`);
  process.exit(1);
}

function reprise(args, expect) {
  console.log(`\n$ reprise ${args.join(' ')}`);
  run('dist/cli.js', args, { expect });
}

run('scripts/build.mjs', [], { cwd: projectRoot });
copyExample('shop', shop);
console.log(`A copy of examples/shop is in ${shop}.`);
reprise(['record', '--', 'node', 'src/main.js']);
console.log(`\nNow a slip in ${slip.file}: \`${slip.from}\` becomes \`${slip.to}\`.`);
makeSlip(shop);
reprise(['replay'], 1);

if (process.stdin.isTTY && process.stdout.isTTY) await openEditor();
else console.log('\nIn an interactive terminal, this goes on to open the copy in an editor.');

async function openEditor() {
  const { onPath } = await import('./editor/install.mjs');
  const code = onPath('code');
  if (code) {
    console.log('\nOpening the copy in VS Code. Click Replay above lineTotal.');
    const args = ['--new-window', `--extensionDevelopmentPath=${projectRoot}`, shop, join(shop, slip.file)];
    const shell = process.platform === 'win32';
    const { status } = spawnSync(shell ? 'code' : code, shell ? args.map((arg) => `"${arg}"`) : args, {
      stdio: 'inherit',
      shell,
    });
    if (status === 0) return;
  }
  console.log(
    '\nStarting code-server, as there is no desktop VS Code. The first time takes a minute or two.',
  );
  const vsix = join(cacheRoot, 'reprise.vsix');
  run('scripts/package.mjs', [vsix], { stdio: ['ignore', 'ignore', 'inherit'] });
  const { startServer, writeSettings } = await import('./editor/server.mjs');
  const profile = join(cacheRoot, 'demo/profile');
  const password = randomBytes(9).toString('base64url');
  writeSettings(profile, { 'workbench.startupEditor': 'none', 'chat.disableAIFeatures': true });
  const server = await startServer({ profile, vsix, password, args: ['--disable-workspace-trust', shop] });
  console.log(`\n  Open      ${server.url}\n  Password  ${password}\n`);
  console.log(`Open ${slip.file} and click Replay above lineTotal. Ctrl+C ends the server.`);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => server.stop());
  await server.ended;
}
