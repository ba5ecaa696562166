import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Callees } from '../../src/agent/probes/callees.ts';
import { calledNameOf } from '../../src/source/outline.ts';
import { parse } from '../../src/source/parse.ts';
import { survey } from '../../src/source/survey.ts';

const text = `
  function deleteOne() {}
  const list = () => {};
  function route(service) { service.delete(); }
  export default { delete: deleteOne, list, [deleteOne]: 1 };
  export { list as all };
  api.remove = deleteOne;
  module.exports = route;`;
const { functions } = survey(parse(text, 'service.js'), text).outline;

test('a function has the other names under which its file hands it out', () => {
  assert.deepEqual(
    functions.map(({ aliases }) => aliases),
    [['delete', 'remove'], ['all'], undefined],
  );
});

test('a call may use the variables of a function that it calls by such a name', () => {
  const callees = new Callees();
  const targets = functions.map((fn) => ({
    id: fn.name,
    calledAs: calledNameOf(fn),
    fn,
    variables: [`of ${fn.name}`],
  }));
  for (const target of targets) callees.add(target);
  assert.deepEqual([...callees.variablesOf(targets[2])], ['of route', 'of deleteOne']);
});
