// What Reprise costs inside a real editor. The measuring itself happens in editor-host.cjs.
import { execFileSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { projectRoot } from '../cache.mjs';
import { runInHost } from '../editor/host.mjs';

const storedCalls = 100_000;
const rounds = 300;

/** Two of the five have a computed result, which takes a pause to read. */
const mixed = `function scale(n) { return Math.round(n * 119) / 100; }
function label(n) { return 'item ' + String(n); }
function tag(item) { item.seen = true; }
function total(n) { const sum = n + 4.9; return sum; }
function isFree(n) { if (n < 0) return true; return false; }
function unused() {
  return 0;
}
module.exports = { scale, label, tag, total, isFree, unused };
`;

const timed = `const lib = require('./mixed');
function time(calls, work) {
  const began = performance.now();
  for (let n = 0; n < ${rounds}; n++) work(n + Number(process.argv[2]));
  return (performance.now() - began) / ${rounds} / calls;
}
const mixed = time(5, (n) => (lib.scale(n), lib.label(n), lib.tag({ n }), lib.total(n), lib.isFree(n)));
const pausing = time(1, (n) => lib.scale(n + 0.5));
require('node:fs').writeFileSync('timed.json', JSON.stringify({ mixed, pausing }));
`;

function write(root, files) {
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), text);
  }
}

function reprise(cwd, ...args) {
  execFileSync(process.execPath, [join(projectRoot, 'dist/cli.js'), ...args], { cwd, stdio: 'pipe' });
}

/** Records 100 calls of one file, and leaves copies of it with their traces beside the workspace. */
function prepare(root, large) {
  const part = 'function price(n) {\n  return { net: n, gross: n * 1.19 };\n}\nmodule.exports = { price };\n';
  const long = Array.from(
    { length: 1000 },
    (_, n) =>
      `function f${n}(a, b) {\n  const sum = a + b * ${n};\n  if (sum < 0) throw new Error('no');\n  return sum;\n}\n`,
  );
  write(root, {
    'mixed.js': mixed,
    'timed.js': timed,
    'long.js': long.join(''),
    'part.js': part,
    'drive.js': `for (let n = 0; n < 100; n++) require('./part').price(n);`,
    'reprise.config.json': JSON.stringify({ limits: { maxCalls: 100_000 } }),
  });
  reprise(root, 'record', '--', process.execPath, 'drive.js');
  const [name] = readdirSync(join(root, '.reprise/traces/part.js'));
  const trace = readFileSync(join(root, '.reprise/traces/part.js', name), 'utf8');
  for (let n = 1; n < storedCalls / 100; n++) {
    write(large, {
      [`parts/p${n}.js`]: part,
      [`.reprise/traces/parts/p${n}.js/${name}`]: trace.replaceAll('part.js', `parts/p${n}.js`),
    });
  }
  // A trace's file name depends on its id, and this gives each copy its own.
  reprise(large, 'merge');
  // Without it the extension stays off until the suite activates it.
  rmSync(join(root, '.reprise/.gitignore'));
}

export async function measure() {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'reprise-bench-')));
  try {
    const root = join(scratch, 'app');
    prepare(root, join(scratch, 'large'));
    await runInHost(fileURLToPath(new URL('editor-host.cjs', import.meta.url)), root);
    const found = JSON.parse(readFileSync(join(scratch, 'figures.json'), 'utf8'));
    const ms = (value) => `${value.toFixed(value < 10 ? 1 : 0)} ms`;
    const row = (measure, reference, value, most, more = '') => ({
      measure,
      reference,
      result: ms(value) + more,
      target: `under ${most} ms`,
      met: value < most,
    });
    const kept = (name, reference, { mixed, pausing }, most) =>
      row(name, reference, mixed, most, ` (${ms(pausing)} for a call that needs a pause)`);
    return [
      kept('one kept call beside js-debug, mixed functions', 'prototype: 2.7–4.8 ms', found.plain, 2),
      kept('the same with a user breakpoint', 'prototype: 5–9 ms', found.withBreakpoint, 5),
      row('activation: loading and activate()', '', found.activation, 100),
      row('lenses on a 5,000-line file, after an edit', '', found.lenses, 50),
      row('save to verdict in the editor, 100 calls, warm', '', found.save, 300),
      row('longest extension host block, 100,000 stored calls', '', found.block, 50),
    ];
  } finally {
    rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
  }
}
