// Middleware often keeps its state on a request under a symbol.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { tracePath } from '../../src/store/store.ts';
import { afterEdit, assertAllSame, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const lib = `
  const visits = Symbol('app.visits');
  const user = Symbol.for('current user');
  const greet = Symbol();
  exports.keys = { visits, user, greet };
  exports.count = (req) => ++req[visits];
  exports.name = (req) => req[user].name + req[greet]('hi');
  exports.mark = (req) => { req[Symbol.for('seen')] = 1; };
  exports.once = () => {
    const ran = Symbol(\`ran\`);
    return function first(req) { const was = req[ran]; req[ran] = true; return !was; };
  };`;

const caller = `
  const { IncomingMessage } = require('node:http');
  const lib = require('./lib');
  const { visits, user, greet } = lib.keys;
  class Request extends IncomingMessage {
    get [user]() { return { name: 'ann' }; }
    [greet](word) { return word + '!'; }
  }
  const req = Object.assign(new Request(), { [visits]: 4 });
  const first = lib.once();
  lib.count(req), lib.name(req), lib.mark(req), first(req), first(req);`;

function recorded(t, options = []) {
  const ws = workspace(t, { 'lib.js': lib, 'lib.test.js': caller });
  assert.equal(ws.record(process.execPath, ...options, 'lib.test.js').status, 0);
  return ws;
}

for (const [how, options] of [
  ['probed', []],
  ['wrapped', ['--test']],
]) {
  test(`the fields, getters and methods that a ${how} request has under symbols are played back`, (t) => {
    const ws = recorded(t, options);
    assertAllSame(ws);
    const edits = {
      '++req[visits]': 'req[visits]--',
      "'hi'": "'ho'",
      "('seen')] = 1": "('seen')] = 2",
      '!was': 'true',
    };
    assert.deepEqual(
      deviations(afterEdit(ws, 'lib.js', edits)).filter((line) => line.includes(' changed: ')),
      [
        'count changed: args[0][Symbol(app.visits)], result',
        'mark changed: args[0][Symbol(seen)]',
        'name changed: asked.args[0].@[0].args[0]',
        'once.first changed: result',
      ],
    );
  });
}

test('a symbol that an earlier check did not see on a request raises no alarm', (t) => {
  const ws = workspace(t, { 'lib.js': lib, 'lib.test.js': caller.replace(/lib\.count.*/, 'lib.mark(req);') });
  ws.record(process.execPath, 'lib.test.js');
  const file = tracePath(ws.root, 'lib.js#mark');
  const trace = JSON.parse(fs.readFileSync(file, 'utf8'));
  const [call] = trace.calls;
  call.check.revision = 2;
  call.outputs = JSON.parse(
    JSON.stringify(call.outputs, (key, value) => (key === 'more' ? undefined : value)),
  );
  call.inputs = JSON.parse(JSON.stringify(call.inputs, (key, value) => (key === 'more' ? undefined : value)));
  fs.writeFileSync(file, JSON.stringify(trace));
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '= 1; }': '= 1; return; }' })), []);
});
