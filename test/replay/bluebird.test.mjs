// Functions that return or get Bluebird's promises.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { tracePath } from '../../src/store/store.ts';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsOf, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

function recorded(t, lib, body) {
  const ws = workspace(t, {
    'reprise.config.json': '{ "limits": { "steps": 0 } }',
    'lib.js': `const Promise = require('bluebird');\n${lib}`,
    'main.test.js': `
      const Bluebird = require('bluebird');
      const lib = require('./lib');
      class Store extends require('node:events') {
        find(id) { return Bluebird.delay(2).then(() => (id < 0 ? Bluebird.reject(new RangeError('no row')) : { id })); }
      }
      (async () => { ${body} })();`,
  });
  linkClients(ws, 'packages-with-state');
  recordUndisturbed(ws, [process.execPath, 'main.test.js']);
  return ws;
}

const chains = `
  exports.mapped = (list) => Promise.map(list, (n) => n + 1);
  exports.delayed = (n) => Promise.delay(1).then(() => Promise.delay(1).return(n + 1));
  exports.refused = (n) => Promise.try(() => { throw new Error('at ' + (n + 1)); });
  exports.twice = (store, id) => store.find(id).then((row) => store.find(row.id + 1)).get('id');
  exports.caught = (store) => store.find(-1).catch(RangeError, (error) => error.message.length + 1);`;
const callAll = `
  const store = new Store();
  console.log(await lib.mapped([1]), await lib.delayed(1), await lib.refused(1).catch(String));
  console.log(await Bluebird.all([lib.twice(store, 1), lib.twice(store, 5), lib.caught(store)]));`;

test('their outcomes are recorded, also for calls that overlap, and an edit to a handler shows', (t) => {
  const ws = recorded(t, chains, callAll);
  assert.deepEqual(callsOf(ws, 'lib.js#delayed'), ['(1) resolved 2']);
  assert.deepEqual(callsOf(ws, 'lib.js#refused'), ["(1) rejected Error('at 2')"]);
  assert.deepEqual(callsOf(ws, 'lib.js#twice'), ['(<Store>, 1) resolved 2', '(<Store>, 5) resolved 6']);
  assertAllSame(ws);
  ws.write('lib.js', ws.read('lib.js').replaceAll('+ 1', '+ 2'));
  assert.deepEqual(deviations(ws.replay()), [
    'caught changed: result',
    'delayed changed: result',
    'mapped changed: result[0]',
    'refused changed: error.message',
    'twice changed: asked.args[0].find[1].args[0]',
  ]);
});

test('a move to async functions is no change', (t) => {
  const ws = recorded(t, chains, callAll);
  ws.write(
    'lib.js',
    `exports.mapped = async (list) => list.map((n) => n + 1);
    exports.delayed = async (n) => { await require('node:timers/promises').setTimeout(2); return n + 1; };
    exports.refused = async (n) => { throw new Error('at ' + (n + 1)); };
    exports.twice = async (store, id) => (await store.find((await store.find(id)).id + 1)).id;
    exports.caught = async (store) => { try { return await store.find(-1); } catch ({ message }) { return message.length + 1; } };`,
  );
  assertAllSame(ws);
});

test('the program still hears of a rejection that nobody handles, and prints a promise as before', (t) => {
  const ws = recorded(
    t,
    `exports.fail = () => Promise.delay(1).throw(new Error('lost'));`,
    `process.on('unhandledRejection', (error) => console.log('unhandled', error.message));
    console.log(lib.fail());`,
  );
  assert.match(ws.node('main.test.js').stdout, /unhandled lost/);
  assert.deepEqual(callsOf(ws, 'lib.js#fail'), ["() rejected Error('lost')"]);
});

test("work that one call leaves in Bluebird's queue does not stall the next", (t) => {
  const ws = recorded(
    t,
    `exports.forget = (n) => { Promise.resolve(n).then(String); return n; };
    exports.wait = (n) => Promise.resolve(n).then(String);`,
    `await lib.wait(1); lib.forget(1);`,
  );
  assert.deepEqual(
    deviations(afterEdit(ws, 'lib.js', { 'exports.wait': 'const more = 1; exports.wait' })),
    [],
  );
});

test('a promise that an earlier release stored as an object is still compared as one', (t) => {
  const ws = recorded(t, `exports.now = (n) => Promise.resolve(n + 1);`, `await lib.now(1);`);
  const file = tracePath(ws.root, 'lib.js#now');
  const trace = JSON.parse(fs.readFileSync(file, 'utf8'));
  const result = { $: 'opaque', type: 'npm:bluebird/js/release/promise.js#Promise', data: 'a Promise' };
  Object.assign(trace.calls[0], { outcome: { kind: 'returned' }, outputs: { json: { result } } });
  fs.writeFileSync(file, JSON.stringify(trace));
  assert.equal(afterEdit(ws, 'lib.js', { 'exports.': 'const more = 1; exports.' }).totals.changed, 0);
});
