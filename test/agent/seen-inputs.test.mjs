import assert from 'node:assert/strict';
import { test } from 'node:test';
import { featuresOf } from '../../src/agent/calls/input-features.ts';
import { SeenInputs, NewInputsAllowance } from '../../src/agent/probes/seen-inputs.ts';

/** Which of these calls look new, in their order. */
function newAmong(calls) {
  const seen = new SeenInputs(new NewInputsAllowance());
  return calls.map((args) => seen.add(featuresOf({ args })));
}

test('a value that recurs is new once, and so is each type and set of keys', () => {
  const calls = [
    ['GET'],
    ['GET'],
    ['PUT'],
    ['GET'],
    [null],
    [{ a: 1 }],
    [{ a: 1 }],
    [{ a: 1, b: 2 }],
    ['GET', 1],
  ];
  assert.deepEqual(newAmong(calls), [true, false, true, false, true, true, false, true, true]);
});

test('where every call has another value, only a new shape counts', () => {
  const ids = Array.from({ length: 40 }, (_, n) => [`id${n}`]);
  assert.deepEqual(newAmong([...ids, ['']]), [true, true, true, ...Array(37).fill(false), true]);
});

test("looking at inputs runs none of the program's code", () => {
  const fail = () => assert.fail('it ran');
  const proxy = new Proxy({}, { get: fail, ownKeys: fail, getPrototypeOf: fail });
  const withGetter = Object.defineProperty({ toString: fail }, 'a', { get: fail, enumerable: true });
  const features = featuresOf({ this: proxy, args: [withGetter, [proxy], Symbol('s')] });
  assert.equal(features.find(({ path }) => path === 'args[0]').shape, 'object toString,a');
});

test('a function may spend more on new inputs the more code it has, and less once others have spent', () => {
  const allowance = new NewInputsAllowance();
  const spentBy = (names) => {
    const seen = new SeenInputs(allowance);
    let spent = 0;
    for (seen.watch(names); seen.isAffordable; spent += 1000) seen.pay(1000);
    return spent;
  };
  assert.deepEqual([0, 2, 50, 50].map(spentBy), [0, 16_000, 248_000, 206_000]);
  allowance.left = 0;
  assert.equal(spentBy(500), 100_000);
});
