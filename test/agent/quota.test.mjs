import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Budget } from '../../src/agent/probes/budget.ts';
import { Allowance, Quota } from '../../src/agent/probes/quota.ts';
import { defaultConfig } from '../../src/model/config.ts';

const budgetUnder = (runner) => Object.assign(new Budget(), { runner });

function quota({ allowance = new Allowance(), own, innerCalls = 0, runner, isCovered = false } = {}) {
  return new Quota(defaultConfig.limits, allowance, budgetUnder(runner), {
    own: () => own,
    isCovered: () => isCovered,
    innerCalls: () => innerCalls,
  });
}

/** Offers calls with new inputs for as long as the quota takes any, and gives how many it took. */
function fill(subject, isInner, work = 0) {
  let taken = 0;
  for (let n = 0; isInner ? subject.takesInnerCall : subject.isOpen; n++) {
    if (isInner) subject.inner.countCall();
    subject.pay(work);
    if (subject.offer({ id: `${n}`, inputsKey: `${n}`, traits: [], isInner, effects: 0, values: 1 })) taken++;
  }
  return taken;
}

test('outermost calls go on beyond the quota, and each function takes half of what is left for that', () => {
  const allowance = new Allowance();
  assert.deepEqual([fill(quota({ allowance }), false), fill(quota({ allowance }), false)], [1258, 662]);
});

test('in a suite, a function with ten stored calls and no branch left is done, and its callees stand for themselves', () => {
  const stateOf = (options) => {
    const { isSpent, coversInnerCalls } = quota({
      runner: 'node:test',
      own: { calls: 10 },
      isCovered: true,
      ...options,
    });
    return [isSpent, coversInnerCalls];
  };
  assert.deepEqual(stateOf({}), [true, false]);
  for (const options of [{ own: { calls: 9 } }, { isCovered: false }, { runner: undefined }])
    assert.deepEqual(stateOf(options), [false, true]);
});

test('a costly call counts as several', () => {
  assert.equal(fill(quota(), false, 5000), 171);
});

test('functions get fewer inner calls as the thread has had more', () => {
  const takenBy = (length, runner, allowance = new Allowance()) =>
    Array.from({ length }, () => fill(quota({ allowance, runner }), true));
  assert.deepEqual(takenBy(25), [50, 50, 20, ...Array(20).fill(3), 1, 1]);
  assert.deepEqual(takenBy(8, 'vitest'), [30, ...Array(5).fill(3), 1, 1]);
});

test("a turn of the event loop has less room under Mocha, whose tests time out sooner than other runners'", () => {
  const admitsAfter = (work, runner) => {
    const budget = budgetUnder(runner);
    budget.admitsCall(defaultConfig.limits);
    budget.spend(work);
    return budget.admitsCall(defaultConfig.limits);
  };
  assert.deepEqual([admitsAfter(79_000, 'mocha'), admitsAfter(81_000, 'mocha')], [true, false]);
  assert.deepEqual([admitsAfter(499_000, 'vitest'), admitsAfter(501_000, 'vitest')], [true, false]);
});

test('only under a runner that times synchronous tests does the clock end a turn', () => {
  const admitsAfter = (milliseconds, runner) => {
    const budget = budgetUnder(runner);
    budget.admitsCall(defaultConfig.limits);
    budget.spendTime(milliseconds);
    return budget.admitsCall(defaultConfig.limits);
  };
  assert.deepEqual([admitsAfter(299, 'mocha'), admitsAfter(301, 'mocha')], [true, false]);
  assert.deepEqual([admitsAfter(1199, 'vitest'), admitsAfter(1201, 'vitest')], [true, false]);
  assert.deepEqual([admitsAfter(60_000, 'jest-runtime'), admitsAfter(60_000)], [true, true]);
});

test('however much a suite has spent, a function that first runs late can afford a call with stand-ins', () => {
  const shareUnder = (runner) => {
    const budget = budgetUnder(runner);
    budget.spend(1e9);
    return budget.callShare(defaultConfig.limits);
  };
  assert.deepEqual(
    [shareUnder('mocha'), shareUnder('jest-runtime'), shareUnder()],
    [100_000, 100_000, 25_000],
  );
});

test('inner calls that are stored count as taken', () => {
  assert.equal(fill(quota({ own: { calls: 50 } }), true), 0);
  assert.equal(fill(quota({ innerCalls: 400 }), true), 1);
  assert.equal(fill(quota({ innerCalls: 400, own: { calls: 1 } }), true), 0);
});

test("a function whose calls can't be replayed gets two more, and stands for no inner call", () => {
  const subject = quota({ own: { calls: 5, isUnreplayable: true } });
  assert.deepEqual([fill(subject, false), subject.coversInnerCalls], [2, false]);
});

test("a function on a request stays open for new inputs past its share, at no cost to the others' shares", () => {
  const budget = Object.assign(budgetUnder('mocha'), { functions: 1000 });
  const subject = new Quota(defaultConfig.limits, new Allowance(), budget, { own() {}, innerCalls: () => 0 });
  Object.assign(budget, { payer: subject }).spend(2_000_000);
  subject.outermostCalls = 1;
  const share = budget.functionShare(defaultConfig.limits);
  assert.deepEqual([subject.isOpen, subject.takesOnlyNewInputs], [false, false]);
  subject.seenInputs.watch(10);
  budget.spend(79_000);
  assert.deepEqual([subject.isOpen, subject.takesOnlyNewInputs, subject.takesInnerCall], [true, true, false]);
  budget.spend(1000);
  assert.deepEqual([subject.isOpen, budget.functionShare(defaultConfig.limits)], [false, share]);
});

test("a test's loop gives a function with stand-ins its quota, and then only new inputs until it ends", () => {
  const subject = quota({ runner: 'vitest' });
  subject.seenInputs.watch(10);
  subject.outermostCalls = 1;
  let calls = 0;
  for (; !subject.takesOnlyNewInputs; calls++) subject.noteTestSite('7:3');
  assert.equal(calls, 51);
  subject.noteTestSite('9:3');
  assert.deepEqual([subject.isOpen, subject.takesOnlyNewInputs], [true, false]);
});

test('a repeat that shows only once it has been recorded uses up patience eight times as fast', () => {
  const subject = quota();
  let calls = 0;
  for (; subject.isOpen; calls++)
    subject.offer({ id: 'one', inputsKey: 'one', traits: [], isInner: false, effects: 1, values: 1 });
  assert.equal(calls, 152);
});
