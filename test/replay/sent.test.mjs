import assert from 'node:assert/strict';
import { test } from 'node:test';
import { behaviourDocument } from '../../src/replay/verdicts/describe.ts';
import { readTrace } from '../../src/store/store.ts';
import { afterEdit, asEarlier, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

const lib = `
  const { AsyncLocalStorage } = require('node:async_hooks');
  const { EventEmitter } = require('node:events');
  const { PassThrough } = require('node:stream');
  const bus = new EventEmitter();
  const context = new AsyncLocalStorage();
  exports.place = (id, password) => { bus.emit('placed', { id: id * 2, password }); };
  exports.Job = class Job extends EventEmitter { start(n) { process.nextTick(() => this.emit('started', n + 1)); } };
  exports.notifier = (name) => function notify() { bus.emit(name + '!'); };
  exports.scope = (user, next) => context.run({ user: user.id }, next);
  exports.guard = () => { process.once('SIGTERM', () => {}); };
  exports.warm = (n) => { load(n).catch(() => {}); };
  exports.pipe = () => { new PassThrough().end('a'); };
  exports.flood = () => { for (let n = 0; n < 60; n++) bus.emit('tick', n); };
  async function load(n) { if (n < 0) throw new RangeError('negative'); }`;

function recorded(t) {
  const ws = workspace(t, {
    'lib.js': lib,
    'lib.test.js': `
      const lib = require('./lib');
      lib.place(1, 'Tr0ub4dor-3'), new lib.Job().start(1), lib.notifier('a')(), lib.scope({ id: 1, name: 'a' }, () => 1);
      lib.guard(), lib.warm(-1), lib.pipe(), lib.flood();`,
  });
  ws.record(process.execPath, 'lib.test.js');
  return ws;
}

test('an event that nobody hears, a store, a listener of the process and a rejection are compared', (t) => {
  const ws = recorded(t);
  assert.match(
    callsIn(assertAllSame(ws), 'flood')[0].reason,
    /Only the first 50 of sent\.events are compared/,
  );
  const edits = {
    'id * 2': 'id * 3',
    "'started'": "'begun'",
    "'!'": "'?'",
    'user.id': 'user.name',
    SIGTERM: 'SIGINT',
    '.catch(() => {})': '',
  };
  const changes = deviations(afterEdit(ws, 'lib.js', edits)).filter((line) => line.includes(' changed: '));
  assert.deepEqual(changes, [
    'Job.start changed: sent.events[0][0]',
    'guard changed: sent.processListeners[0]',
    'notifier.notify changed: sent.events[0][0]',
    'place changed: sent.events[0][1].id',
    'scope changed: sent.stores[0].user',
    'warm changed: sent.rejections[0]',
  ]);
  assert.ok(!storedText(ws).includes('Tr0ub4dor-3'));
  assert.match(
    behaviourDocument(readTrace(ws.root, 'lib.js#Job.start').calls[0]),
    /\/\/ Sent with nobody to answer\nsent\.events = \[\s*\[\s*'started',\s*2/,
  );
});

test("another way to send the same is no change, and Node's own events don't count", (t) => {
  const ws = recorded(t);
  const edits = {
    'process.nextTick(() =>': 'Promise.resolve().then(() => 0).then(() =>',
    'process.once': 'process.prependOnceListener',
    'load(n).catch(() => {})': 'void load(n).then(undefined, () => {})',
    "new PassThrough().end('a')": "new PassThrough().resume().end('a')",
  };
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', edits)), []);
});

test('a call whose check saw nothing of that says so', (t) => {
  const ws = recorded(t);
  asEarlier(ws, 'lib.js#place');
  const [{ verdict, reason }] = callsIn(afterEdit(ws, 'lib.js', { 'id * 2': 'id * 3' }), 'place');
  assert.equal(verdict, 'same');
  assert.match(reason, /beyond its outcome and effects.*record again/);
});
