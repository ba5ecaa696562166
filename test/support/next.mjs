import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cachedPackage } from '../../scripts/cache.mjs';

/** Next 15 keeps one value for each option in NODE_OPTIONS. Next 16 keeps them all. */
export const nextVersions = ['15.5.4', '16.5.2'];

export function installNext(app, version = nextVersions[0], { copies = false } = {}) {
  const folder = cachedPackage(`next-${version}`, `next@${version}`);
  const [from, to] = [join(folder, 'node_modules'), join(app.root, 'node_modules')];
  if (copies) cpSync(from, to, { recursive: true, verbatimSymlinks: true });
  else symlinkSync(from, to, 'junction');
}

/** `main.js` starts `next dev`, asks it once and stops it. Next's server process calls `twice` as it starts. */
export const nextApp = {
  'package.json': '{ "private": true }',
  'lib.js': 'function twice(n) {\n  return n * 2;\n}\nmodule.exports = { twice };\n',
  'next.config.js': `if (process.env.NEXT_PRIVATE_WORKER) require('./lib').twice(21);\nmodule.exports = {};\n`,
  'own.cjs': `globalThis.own = 'preloaded';`,
  'app/api/own/route.js': `export function GET() {\n  return new Response(String(globalThis.own));\n}\n`,
  'main.js': `const flags = require('next/package.json').version.startsWith('15') ? [] : ['--webpack'];
const args = [require.resolve('next/dist/bin/next'), 'dev', ...flags, '-H', '127.0.0.1', '-p', '0'];
const env = { ...process.env, NEXT_TELEMETRY_DISABLED: '1', NO_COLOR: '1' };
const next = require('node:child_process').spawn(process.execPath, args, { env });
next.stderr.pipe(process.stderr);
let output = '';
next.stdout.on('data', async function read(text) {
  output += text;
  if (!output.includes('Ready in')) return;
  next.stdout.off('data', read).resume();
  const response = await fetch(/http:\\S+/.exec(output)[0] + '/api/own');
  console.log('next answered', response.status, await response.text());
  next.kill('SIGINT');
});
`,
};
