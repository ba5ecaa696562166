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
import { mixed, timedCalls } from './mixed.mjs';

const storedCalls = 100_000;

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
    'timed.js': timedCalls(300),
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
      row('lenses on a 5,000-line file, as it opens', '', found.lenses.first, 50),
      row('the same after an edit', '', found.lenses.again, 50),
      row('save to verdict in the editor, 100 calls, warm', '', found.save, 300),
      row(
        'longest extension host block, 100,000 stored calls',
        '',
        found.block.wall,
        50,
        ` (${ms(found.block.own)} of its own work)`,
      ),
    ];
  } finally {
    rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
  }
}
