import assert from 'node:assert/strict';
import { workspace } from './workspace.mjs';

/** A package whose test file has been recorded. There is no scenario, so only calls can speak for it. */
export function recordedLibrary(t, files, testCode) {
  const ws = workspace(t, {
    'package.json': '{ "main": "lib.js" }',
    'reprise.config.json': '{ "limits": { "steps": 0 } }',
    'test/lib.test.js': `const lib = require('../lib');\n${testCode}`,
    ...files,
  });
  const { status, stderr } = ws.record('node', 'test/lib.test.js');
  assert.equal(status, 0, stderr);
  // What follows has to work on a fresh clone.
  ws.node('-e', `require('node:fs').rmSync('.reprise/local', { recursive: true })`);
  return ws;
}

/** The exit code, and then each function that is not all `same` with its other verdicts. */
export function outcomeOf({ status, functions }) {
  const others = functions.flatMap(({ id, calls }) => {
    const verdicts = [...new Set(calls.map(({ verdict }) => verdict))].filter((each) => each !== 'same');
    return verdicts.length > 0 ? `${id.split('#')[1]} ${verdicts.sort().join(' ')}` : [];
  });
  return [status, ...others.sort()];
}
