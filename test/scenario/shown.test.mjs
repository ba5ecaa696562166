import assert from 'node:assert/strict';
import { test } from 'node:test';
import { stepDocument } from '../../src/replay/scenario/describe.ts';
import { shownBehaviour } from '../../src/replay/scenario/shown.ts';
import { combineRules } from '../../src/replay/verdicts/differences.ts';
import { changedByCause } from '../../src/replay/scenario/summary.ts';

const scenario = { id: 'server.js', launch: { entry: 'server.js', args: [], options: [] }, steps: [] };

function behaviour(noise, price) {
  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  return {
    request: { method: 'POST', url: '/orders', headers: {} },
    response: { status: 201, headers: { 'x-trace': noise }, json: { items: [{ id: noise, price }] } },
    exchanges: [
      { edge: 'sqlite', question: { sql: 'INSERT INTO orders VALUES (?, ?)', params: [noise, price] } },
      { edge: 'sqlite', question: { sql: `DELETE FROM ${noise}` } },
      {
        edge: 'http',
        question: { method: 'POST', url: 'http://pay/', headers: form, body: `at=${noise}&sum=${price}` },
      },
    ],
    writes: {
      '<workspace>/last.json': { content: JSON.stringify({ at: noise, price }) },
      '<workspace>/last.txt': { content: `${noise}\n${price}\n` },
    },
    stdout: `${noise}\n${price}\n`,
    exitCode: 0,
  };
}

test('the diff of a step shows the recorded value wherever a rule ignores a difference', () => {
  const ignore = [
    'response.headers["x-trace"]',
    'response.body.items[*].id',
    'queries[0].params[0]',
    'queries[1]',
    'requests[0].body.at',
    'files["last.json"].at',
    'files["last.txt"][0]',
    'stdout[0]',
  ];
  const [was, is] = [behaviour('early', 5), behaviour('late', 6)];
  const shownWith = (paths) =>
    stepDocument(scenario, was, shownBehaviour(was, is, combineRules([{ ignore: paths }])));
  assert.equal(shownWith(ignore), stepDocument(scenario, was, behaviour('early', 6)));
  assert.equal(shownWith([]), stepDocument(scenario, was, is));
});

test('steps that ran an edited function are listed before those that only follow from them', () => {
  const steps = ['db.js', 'db.js', 'db.js#pay'].map((cause) => ({ verdict: 'changed', cause }));
  assert.deepEqual(
    changedByCause([{ steps }]).map(({ cause }) => cause),
    ['db.js#pay', 'db.js'],
  );
});
