import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CallStandIns } from '../../src/agent/calls/call-stand-ins.ts';

const probeNamed = (name) => ({ name });
const wanted = (standIns) => standIns.probes(2, true, () => new Set(['save'])).map(({ name }) => name);

test("on a tight budget, a request's `headers` are probed although the call does not name them", () => {
  const standIns = new CallStandIns();
  const methods = ['save', 'pause', 'headers'].map((name) => [probeNamed(name), [{ name, aliases: [name] }]]);
  standIns.add({ object: {}, label: 'args[0]', methods: new Map(methods) });
  assert.deepEqual(wanted(standIns), ['save', 'headers']);
});

test('of many functions in fields, those that the call names are probed, and `then`', () => {
  const standIns = new CallStandIns();
  for (const name of ['save', 'pause', 'then'])
    standIns.add({ object() {}, label: `args[0].${name}`, probe: probeNamed(name), methods: new Map() });
  assert.deepEqual(wanted(standIns), ['save', 'then']);
});
