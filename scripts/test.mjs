// Runs every suite, or those under the paths given: `npm test -- test/values test/editor/record.e2e.mjs`.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import { cacheRoot, projectRoot } from './cache.mjs';

const asked = process.argv
  .slice(2)
  .map((path) => relative(projectRoot, resolve(process.env.INIT_CWD ?? '', path)));
process.chdir(projectRoot);
const files = readdirSync('test', { recursive: true })
  .map((file) => join('test', file))
  .filter((file) => !file.split(sep).some((part) => part === 'fixtures' || part === 'node_modules'))
  .filter((file) => asked.length === 0 || asked.some((path) => (file + sep).startsWith(path + sep)))
  .sort();
const core = files.filter((file) => file.endsWith('.test.mjs'));
const editor = files.filter((file) => file.endsWith('.e2e.mjs'));
if (core.length + editor.length === 0) {
  console.error(`No tests under ${asked.join(', ')}. Name files or folders in test/.`);
  process.exit(2);
}

function node(args, env = {}) {
  return (
    spawnSync(process.execPath, args, { stdio: 'inherit', env: { ...process.env, ...env } }).status === 0
  );
}

const vsix = join(cacheRoot, 'reprise.vsix');
if (!node(editor.length > 0 ? ['scripts/package.mjs', vsix] : ['scripts/build.mjs'])) process.exit(1);

const test = ['--import', 'tsx', '--test', '--test-reporter=spec'];
const passed = [
  core.length === 0 || node([...test, '--test-concurrency=2', ...core]),
  editor.length === 0 || node([...test, '--test-concurrency=1', ...editor], { REPRISE_VSIX: vsix }),
];
process.exit(passed.every(Boolean) ? 0 : 1);
