import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CallLife } from '../../src/agent/calls/call-life.ts';
import { isReturning, nextState } from '../../src/agent/calls/frame-state.ts';

const after = (...events) => events.reduce(nextState, { kind: 'running' });
const [returnBegan, throwForgotten, ended] = ['returnBegan', 'throwForgotten', 'ended'].map((kind) => ({
  kind,
}));
const threw = (thrown) => ({ kind: 'threw', thrown });

test("a frame's outcome is the last exception that passed through it", () => {
  assert.deepEqual(after(threw('a'), threw('b')), { kind: 'throwing', thrown: 'b', wasReturning: false });
});

test('a return that begins after a caught exception replaces it', () => {
  assert.deepEqual(after(threw('a'), returnBegan), { kind: 'returning' });
});

test('a return stays under way through an exception in its finally block', () => {
  const state = after(returnBegan, threw('a'), threw('b'));
  assert.deepEqual([state.thrown, isReturning(state)], ['b', true]);
  assert.deepEqual(nextState(state, throwForgotten), { kind: 'returning' });
});

test('a frame whose exception is forgotten is running again', () => {
  assert.deepEqual(after(threw('a'), throwForgotten), { kind: 'running' });
});

test('nothing changes a frame that has ended', () => {
  for (const event of [returnBegan, threw('a'), throwForgotten]) assert.deepEqual(after(ended, event), ended);
});

function running() {
  const life = new CallLife();
  life.begin();
  return life;
}

test('a call that nothing holds closes with its outcome', () => {
  const life = running();
  assert.equal(life.end(false), 'close');
  assert.deepEqual([life.isListening, life.lingered], [false, false]);
});

test('a call in the callback style goes on listening until its callbacks have come', () => {
  const life = running();
  life.hold('answer');
  assert.equal(life.end(false), 'closeWhenQuiet');
  assert.deepEqual([life.isListening, life.isHeld], [true, true]);
  assert.equal(life.release('answer'), 'closeWhenQuiet');
  assert.deepEqual([life.isHeld, life.lingered], [false, true]);
});

test('an async call waits for no answer, but for the work of the agent', () => {
  const life = running();
  life.awaitPromise();
  life.hold('answer');
  life.hold('agent');
  assert.equal(life.end(true), 'wait');
  assert.equal(life.isListening, false);
  assert.equal(life.release('agent'), 'close');
});

test('an async call waits for its own timers and callbacks, and has lingered only if they ask something', () => {
  for (const kind of ['timer', 'callback']) {
    const life = running();
    life.awaitPromise();
    life.noteEffect();
    life.hold(kind);
    assert.equal(life.end(true), 'closeWhenQuiet');
    assert.deepEqual([life.waitsOnlyForCallbacks, life.lingered], [true, false]);
    life.noteEffect();
    assert.equal(life.lingered, true);
  }
});

test('a hold that ends before the outcome closes nothing', () => {
  const life = running();
  life.hold('agent');
  assert.equal(life.release('agent'), 'wait');
  assert.equal(life.phase, 'running');
});

test('a call that was given up stays so', () => {
  const life = new CallLife();
  assert.equal(life.close('dropped'), true);
  life.begin();
  assert.equal(life.end(true), 'wait');
  assert.equal(life.close('closed'), false);
  assert.deepEqual([life.phase, life.isListening], ['dropped', false]);
});
