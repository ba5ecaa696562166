import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { callsOf, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const node = process.execPath;
const lib = `exports.first = (n) => ({ list: [n + 1, 'a'] });\nexports.second = (n) => n * 2;`;

/** Each is a function that does the harm, and returns one that undoes it. */
const harms = {
  'every global is deleted': `() => {
    const { defineProperties, getOwnPropertyDescriptors, keys } = Object;
    const realm = globalThis;
    const all = getOwnPropertyDescriptors(realm);
    for (const name of keys(all)) if (/^[A-Z]|^(process|set|clear|queue|parse|struct)/.test(name)) delete realm[name];
    return () => defineProperties(realm, all);
  }`,
  'the functions of JSON, Math and Reflect are replaced': `() => {
    const { defineProperties, getOwnPropertyDescriptors, getOwnPropertyNames } = Object;
    const owners = [JSON, Math, Reflect].map((owner) => [owner, getOwnPropertyDescriptors(owner)]);
    for (const [owner] of owners)
      for (const name of getOwnPropertyNames(owner)) owner[name] = () => { throw new Error('faked'); };
    return () => owners.forEach(([owner, all]) => defineProperties(owner, all));
  }`,
  'the built-ins are frozen': `() => {
    for (const owner of [Object, Array, Function, Error, Map, Set, Promise, Date, String])
      [owner, owner.prototype].forEach(Object.freeze);
    Object.freeze(Math);
    return () => {};
  }`,
  'Object.prototype has an enumerable property': `() => {
    Object.prototype.extra = { added: true };
    return () => delete Object.prototype.extra;
  }`,
};

const programWith = (harm) => ({
  'lib.js': lib,
  'main.test.js': `
    const { first, second } = require('./lib');
    const undo = (${harm})();
    const result = first(1);
    undo();
    console.log(result, second(2));`,
});

for (const [name, harm] of Object.entries(harms)) {
  test(`calls are recorded while ${name}`, (t) => {
    const ws = workspace(t, programWith(harm));
    recordUndisturbed(ws, [node, 'main.test.js']);
    assert.deepEqual(callsOf(ws, 'lib.js#first'), ["(1) returned { list: [2, 'a'] }"]);
    assert.deepEqual(callsOf(ws, 'lib.js#second'), ['(2) returned 4']);
  });
}

for (const method of ['Array.prototype.map', 'Object.keys', 'Map.prototype.get', 'Buffer.from']) {
  test(`a broken ${method} costs no later call, and shows no stack trace`, (t) => {
    const harm = `() => {
      const real = ${method};
      ${method} = () => { throw new Error('broken'); };
      return () => (${method} = real);
    }`;
    const ws = workspace(t, programWith(harm));
    const { stdout, stderr } = ws.record(node, 'main.test.js');
    assert.equal(stdout, "{ list: [ 2, 'a' ] } 4\n");
    assert.doesNotMatch(stderr, /\bat .*:\d+|recording stopped/);
    assert.deepEqual(callsOf(ws, 'lib.js#second'), ['(2) returned 4']);
  });
}

test('a function that begins with a class is recorded', (t) => {
  const ws = workspace(t, {
    'main.js': `
      const model = (table) => {
        class Row extends Object {}
        Row.table = table;
        return Row.table;
      };
      console.log(model('pets'));`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assert.deepEqual(callsOf(ws, 'main.js#model'), ["('pets') returned 'pets'"]);
});

test("V8's coverage of the workspace is the same recorded as not", (t) => {
  const ws = workspace(t, {
    'lib.js': `function tax(n) { if (n < 0) return 0; return n * 2; }\nfunction unused() { return 1; }\nmodule.exports = { tax, unused };`,
    'main.js': `console.log(require('./lib').tax(2));`,
  });
  const covered = (folder) => ['env', `NODE_V8_COVERAGE=${folder}`, node, 'main.js'];
  const reported = (folder) =>
    readdirSync(join(ws.root, folder))
      .flatMap((file) => JSON.parse(ws.read(join(folder, file))).result)
      .filter(({ url }) => url.endsWith(`${ws.root}/lib.js`))
      .map(({ functions }) => functions);
  ws.run(...covered('plain'));
  ws.record(...covered('recorded'));
  assert.equal(reported('plain')[0].length, 3);
  assert.deepEqual(reported('recorded'), reported('plain'));
});

test("a function that the program's formatter of stack traces calls shows no fault of the agent", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.place = () => Date.now() > 0 && require('node:fs').existsSync(__filename) && 'here';
      exports.describe = (n) => String(new Error('too big').stack) + n;`,
    'main.js': `
      const { describe, place } = require('./lib');
      Error.prepareStackTrace = (error) => error.message + ' ' + place();
      console.log(describe(2));`,
  });
  assert.doesNotMatch(recordUndisturbed(ws, [node, 'main.js']).stderr, /TypeError/);
  assert.equal(callsOf(ws, 'lib.js#describe').length, 1);
});
