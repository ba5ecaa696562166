import assert from 'node:assert/strict';
import fs from 'node:fs';
import { readScenarios } from '../../src/store/scenarios.ts';
import { nodeBinary } from './nodes.mjs';
import { afterEdit, recordUndisturbed } from './recorded.mjs';
import { cli } from './workspace.mjs';

/** A program that prints all that it gets from a driver, and the stacks of its errors too if it is given `stacks`. */
export function driverProgram(file) {
  return fs.readFileSync(new URL(`../fixtures/drivers/${file}`, import.meta.url), 'utf8');
}

/** Requires that recording changes nothing that the program prints, and then records it. `reset` runs before each start. */
export function recordScript(ws, major, file, reset = () => {}) {
  const node = nodeBinary(major);
  const { run } = ws;
  ws.reprise = (...args) => ws.run(node, cli, ...args);
  ws.run = (...command) => {
    reset();
    return run(...command);
  };
  recordUndisturbed(ws, [node, file, 'stacks'], { scrub: (text) => text.replace(/\(node:\d+\)/g, '') });
  fs.rmSync(`${ws.root}/.reprise`, { recursive: true });
  ws.record(node, file);
  ws.run = run;
}

/** Requires that each step replays just as it was recorded, with nothing left out or derived. Gives the scenarios. */
export function assertFaithful(ws, id) {
  const isWanted = (scenario) => id === undefined || scenario.id === id;
  const scenarios = readScenarios(ws.root).scenarios.filter(isWanted);
  assert.ok(scenarios.length > 0);
  for (const { check, unreplayable } of scenarios.flatMap(({ steps }) => steps)) {
    assert.deepEqual([unreplayable, check?.unstable, check?.derived], [undefined, undefined, undefined]);
  }
  const replayed = ws.replay().scenarios.filter(isWanted);
  for (const step of replayed.flatMap(({ steps }) => steps)) assert.equal(step.verdict, 'same', step.reason);
  return scenarios;
}

/** The report on a script's only step. */
export function stepAfterEdit(ws, file, edits) {
  return afterEdit(ws, file, edits).scenarios.find(({ id }) => id === file).steps[0];
}
