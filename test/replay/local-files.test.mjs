// A checkout lacks the files that git ignores. Code that fails to load without one has not changed.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const files = {
  '.gitignore': 'keys/\nconfig.local.js\n',
  'keys/banner.txt': 'hi ',
  'config.local.js': 'exports.mark = "!";',
  'name.txt': 'ann',
  'words.js': 'exports.end = ".";',
  'lib.js': `
    const fs = require('node:fs');
    const { mark } = require('./config.local');
    const { end } = require('./words');
    const banner = fs.readFileSync(__dirname + '/keys/banner.txt', 'utf8');
    const name = fs.readFileSync(__dirname + '/name.txt', 'utf8');
    exports.greet = () => banner + name + mark + end;`,
  'main.js': "console.log(require('./lib').greet());",
};

test('a file that is missing is a change only if git would have brought it', (t) => {
  const ws = workspace(t, files);
  assert.equal(ws.record(process.execPath, 'main.js').stdout, 'hi ann!.\n');
  const without = (file) => {
    fs.rmSync(path.join(ws.root, file));
    const report = ws.replay();
    ws.write(file, files[file]);
    const [step] = report.scenarios[0].steps;
    return [
      report.status,
      ...deviations(report),
      `${step.verdict} ${step.verdict === 'changed' ? '' : step.reason}`,
    ];
  };
  const remedy = 'which is missing here, and is not in git. Create it, then replay.';

  assert.deepEqual(without('config.local.js'), [
    2,
    `greet unreplayable: lib.js imports './config.local', ${remedy}`,
    `unreplayable It loads config.local.js, ${remedy}`,
  ]);
  assert.deepEqual(without('keys/banner.txt'), [
    0,
    `greet unreplayable: lib.js:5 reads keys/banner.txt, ${remedy}`,
    'same ',
  ]);
  assert.deepEqual(without('words.js'), [1, 'greet changed: outcome', 'changed ']);
  assert.deepEqual(without('name.txt'), [1, 'greet changed: outcome', 'same ']);

  // Such a rule is for a compiler's output, and './words' may as well have meant a source.
  ws.write('.gitignore', '*.js\n');
  assert.deepEqual(without('words.js').slice(0, 2), [1, 'greet changed: outcome']);
});
