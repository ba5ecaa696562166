import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import * as prettier from 'prettier';
import { callDocument, describeCall } from '../../src/replay/verdicts/describe.ts';
import { formatTrace } from '../../src/store/format.ts';
import { DamagedTrace, listTraces, readTrace, tracePath, updateTrace } from '../../src/store/store.ts';
import { callOf, filesIn, stored, traceOf } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const id = 'src/cart.ts#total';
const table = stored({ value: Array.from({ length: 200 }, (_, n) => `é${n}`) });
const instance = { json: { args: [{ $: 'object', type: 'src/cart.ts#Cart' }] } };
const trace = traceOf(
  id,
  [
    callOf(1, {
      inputs: stored({ args: [new Map([[1n, undefined]])] }),
      state: { 'src/cart.ts#rates': table },
    }),
    callOf(2, {
      inputs: instance,
      state: { 'src/cart.ts#rates': table },
      caller: { function: 'src/a.ts#f', key: 'k' },
    }),
  ],
  [callOf(3)],
);
const text = formatTrace(trace);
const plain = (value) => JSON.parse(JSON.stringify(value));

function readBack(app, bytes) {
  app.write(path.relative(app.root, tracePath(app.root, id)), bytes);
  return readTrace(app.root, id);
}

test('a trace reads the same however it was saved', async (t) => {
  const app = workspace(t);
  const utf16 = (source) => Buffer.from(source, 'utf16le');
  const forms = {
    clean: text,
    'BOM and CRLF': `\ufeff${text.replaceAll('\n', '\r\n')}`,
    'UTF-16LE': utf16(`\ufeff${text}`),
    'UTF-16BE': utf16(`\ufeff${text}`).swap16(),
    'UTF-16 without a mark': utf16(text),
    Prettier: await prettier.format(text, { parser: 'json', useTabs: true }),
    'Windows paths': text.replaceAll('src/', 'src\\\\'),
  };
  for (const [form, bytes] of Object.entries(forms))
    assert.deepEqual(plain(readBack(app, bytes)), plain(trace), form);
  assert.equal(formatTrace(readBack(app, forms.Prettier)), text);
});

test('a large module variable is written once', () => {
  assert.equal(text.split('é199').length, 2);
});

test('damage is named, and the file is never overwritten', async (t) => {
  const app = workspace(t);
  const causes = [
    ['', /it is empty/],
    ...[1, 12, 150, 300, -3].map((end) => [text.slice(0, end), /it is truncated/]),
    [text.replace('"id"', 'id'), /not valid JSON at line 3/],
    [text.replace('  "calls"', '<<<<<<< HEAD\n  "calls"'), /git conflict markers.*reprise merge/],
    [text.replace('"format": 1', '"format": 2'), /format version 2, newer.*Update Reprise/],
    [text.replace('"order": 1', '"order": "1"'), /calls\[0\]\.order should be number/],
    [text.replace('"$":"map"', '"$":"eval"'), /calls\[0\]\.inputs, a value is of an unknown kind/],
    [text.replace(id, '../outside.js#f'), /outside the workspace/],
    [text.replace(id, 'C:\\\\outside.js#f'), /outside the workspace/],
    [text.replace('src/cart.ts#rates', '/etc/outside.js#rates'), /outside the workspace/],
    [text.replace(id, 'src/cart.ts#other'), /belongs elsewhere/],
    [Buffer.from(text, 'latin1'), /neither UTF-8 nor UTF-16/],
  ];
  for (const [bytes, cause] of causes) {
    assert.throws(() => readBack(app, bytes), cause);
    await assert.rejects(
      updateTrace(app.root, id, () => trace),
      /Can't read \.reprise\/traces\/src\/cart\.ts\/total\.\w+\.json/,
    );
    assert.deepEqual(fs.readFileSync(tracePath(app.root, id)), Buffer.from(bytes));
  }
});

test('every id gets a file of its own that Windows and macOS accept', async (t) => {
  const app = workspace(t);
  const ids = [
    'a.js#Cart',
    'a.js#cart',
    'A.js#cart',
    'a.js#x<y>:"|?*',
    'a.js#x_y______',
    'aux/con.js#nul',
    'a.js#../../up',
  ];
  ids.push('dot./b .js#.f', `${'long/'.repeat(60)}a.js#${'名'.repeat(300)}`, 'a.js#package', 'c#/a.js#A.#b');
  for (const each of ids) await updateTrace(app.root, each, () => traceOf(each, [callOf(1)]));
  const files = Object.keys(filesIn(app, '.reprise/traces'));
  assert.equal(new Set(files.map((file) => file.toLowerCase())).size, ids.length);
  for (const file of files) {
    assert.doesNotMatch(file, /[<>:"|?*\\]|[. ]\/|(^|\/)(aux|con|nul)[./]/i);
    assert.ok(file.length < 200, file);
  }
  assert.deepEqual(
    (await listTraces(app.root)).functions.map((each) => each.id),
    ids.toSorted(),
  );
  for (const each of ids) assert.equal((await listTraces(app.root, [each])).functions.length, 1, each);
});

test('a trace never pollutes prototypes', (t) => {
  const app = workspace(t);
  const metas = [
    { values: { '__proto__.polluted': ['undefined'] }, v: 1 },
    { referentialEqualities: { args: ['__proto__.polluted'] } },
  ];
  const inputs = [
    ...metas.map((meta) => ({ json: { args: [] }, meta })),
    JSON.parse('{"json":{"args":[{"__proto__":{"polluted":1}}]}}'),
  ];
  for (const each of inputs) {
    try {
      readBack(app, formatTrace(traceOf(id, [callOf(1, { inputs: each })])));
    } catch (error) {
      assert.ok(error instanceof DamagedTrace);
    }
    assert.ok(!('polluted' in {}));
  }
});

test('fuzz: a mutated trace is either usable or reported as damaged', (t) => {
  const app = workspace(t);
  const spots = [];
  const findSpots = (value, at) =>
    Object.entries(value).forEach(([key, child]) => {
      spots.push([...at, key]);
      if (typeof child === 'object' && child !== null && child.length !== 200) findSpots(child, [...at, key]);
    });
  findSpots(JSON.parse(text), []);
  const odd = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom(
      undefined,
      { $: 'ref', id: 1 },
      { $: 'bytes' },
      { $: 'view', items: [] },
      'symbol',
      'error',
    ),
  );
  const replaced = fc.tuple(fc.constantFrom(...spots), odd).map(([spot, value]) => {
    const data = JSON.parse(text);
    spot.slice(0, -1).reduce((parent, key) => parent[key], data)[spot.at(-1)] = value;
    return JSON.stringify(data);
  });
  const spliced = fc
    .tuple(fc.nat(text.length), fc.nat(20), fc.uint8Array({ maxLength: 4 }))
    .map(([at, cut, bytes]) =>
      Buffer.concat([Buffer.from(text.slice(0, at)), bytes, Buffer.from(text.slice(at + cut))]),
    );
  const deep = fc.constant(
    text.replace('{"result":1}', `{"result":${'['.repeat(50_000)}${']'.repeat(50_000)}}`),
  );
  let usable = 0;
  fc.assert(
    fc.property(
      fc.oneof({ arbitrary: replaced, weight: 60 }, { arbitrary: spliced, weight: 39 }, deep),
      (bytes) => {
        let read;
        try {
          read = readBack(app, bytes);
        } catch (error) {
          assert.ok(error instanceof DamagedTrace, error);
          return assert.match(error.message, /^Can't read \S+\.json: [^\p{Cc}]+\.$/u);
        }
        usable++;
        for (const call of read.calls) assert.ok(describeCall(id, call) && callDocument(id, call));
        assert.deepEqual(plain(readBack(app, formatTrace(read))), plain(read));
      },
    ),
    { seed: 6, numRuns: 1500 },
  );
  assert.ok(usable > 50);
});
