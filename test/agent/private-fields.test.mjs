import assert from 'node:assert/strict';
import { test } from 'node:test';
import { afterEdit, assertAllSame, callsOf } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

function record(t, lib, main) {
  const ws = workspace(t, { 'lib.js': lib, 'main.test.js': `const lib = require('./lib'); ${main}` });
  ws.record(process.execPath, 'main.test.js');
  return ws;
}

test('private fields are copied as they are, before and after a method of their class has first run', (t) => {
  const ws = record(
    t,
    `class Counter { #count = 0; add(n) { this.#count += n; return this.#count; } }
    class Named extends Counter { #name = 'own'; rename(to) { this.#name = to; } }
    exports.make = (isNamed) => (isNamed ? new Named() : new Counter());
    exports.seen = (value, n) => n;`,
    `const plain = lib.make(false);
    lib.seen(plain, 1); lib.seen(plain, 2); plain.add(3); lib.seen(plain, 3); plain.add(4); lib.seen(plain, 4);
    const named = lib.make(true);
    lib.seen(named, 5); named.add(2); named.rename('new'); lib.seen(named, 6);`,
  );
  assert.deepEqual(
    callsOf(ws, 'lib.js#seen').map((call) => call.match(/(?<=#\w+: )[^ ,]+/g).join()),
    ['0', '0', '3', '7', "0,'own'", "2,'new'"],
  );
});

test('a class inside a method may have a private field of the same name', (t) => {
  const ws = record(
    t,
    `exports.Outer = class Outer {
      #size = 1;
      grow(by) {
        class Inner { #size = 10; doubled() { return this.#size * 2; } }
        this.#size += by + new Inner().doubled();
        return this.#size;
      }
    };`,
    'const outer = new lib.Outer(); for (const by of [1, 2, 3]) outer.grow(by);',
  );
  assert.deepEqual(callsOf(ws, 'lib.js#Outer.grow'), [
    '(1) returned 22',
    '(2) returned 44',
    '(3) returned 67',
  ]);
  assertAllSame(ws, 'lib.js#Outer.grow');
  assert.equal(afterEdit(ws, 'lib.js', { '+= by': '-= by' }, 'lib.js#Outer.grow').totals.changed, 3);
});
