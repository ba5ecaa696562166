import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { readTrace, updateTrace } from '../../src/store/store.ts';
import { workspace } from '../support/workspace.mjs';

const id = 'lib.js#look';

test('an edited trace neither loads a file from outside, nor runs its text, nor alters a prototype', async (t) => {
  const app = workspace(t, {
    'lib.js': 'exports.look = (value) => Boolean(value && (globalThis.ran || {}.ran));',
    'main.js': "require('./lib').look({});",
    '../outside.js': 'globalThis.ran = true; exports.Thing = class Thing {};',
  });
  app.record('node', 'main.js');
  const outside = path.join(app.root, '../outside.js');
  const code = 'globalThis.ran = true';
  const addresses = [
    '../outside.js#Thing',
    `${outside}#Thing`,
    'npm:../../outside.js#Thing',
    'npm:a/../../../outside.js#Thing',
    `lib.js#look;${code}`,
  ];
  const values = [
    ...addresses.flatMap((address) => [
      { $: 'object', type: address },
      { $: 'reference', data: address },
      { $: 'object', is: address },
    ]),
    { $: 'object', type: 'lib.js#look', more: [['private', `#a;${code}`, 1]] },
    { $: 'regexp', data: `/a/;${code};/b/` },
    { '~__proto__': { ran: true }, '~constructor': { '~prototype': { ran: true } } },
    { $: 'object', is: 'global#Object.prototype', fields: { ran: true } },
    { $: 'reference', data: 'global#Object.prototype', fields: { ran: true } },
  ];
  const [call] = readTrace(app.root, id).calls;
  const tampered = values.map((value, at) => ({
    ...call,
    id: `t${at}`,
    inputs: { json: { args: [value] } },
  }));
  await updateTrace(app.root, id, (trace) => ({
    ...trace,
    versions: [{ ...trace.versions[0], source: code }],
    calls: [...tampered, call],
  }));

  // `look` returns true, which is a difference, as soon as anything has set `ran`.
  const [{ calls }] = app.replay().functions;
  assert.deepEqual([calls.length, calls.at(-1).verdict], [values.length + 1, 'same']);
  assert.deepEqual(
    calls.flatMap(({ differences }) => differences).filter((each) => each.path === 'result'),
    [],
  );
});

test('listing runs none of the code', (t) => {
  const app = workspace(t, { 'main.js': "require('fs').writeFileSync('ran', ''); const f = () => 1; f();" });
  app.record('node', 'main.js');
  fs.rmSync(path.join(app.root, 'ran'));
  // Any further Node process would load this, and leave its mark.
  app.write('mark.js', "if (!process.argv[1].endsWith('cli.js')) require('fs').writeFileSync('ran', '');");
  app.env.NODE_OPTIONS = '--require ./mark.js';
  assert.match(app.reprise('list', '--calls').stdout, /f\(\) → 1/);
  assert.ok(!fs.existsSync(path.join(app.root, 'ran')));
});
