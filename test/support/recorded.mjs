import assert from 'node:assert/strict';
import fs from 'node:fs';
import { readTrace, tracePath } from '../../src/store/store.ts';
import { decode } from '../../src/values/codec.ts';
import { printLine } from '../../src/values/print.ts';

/** Runs a command plain and then recorded, and requires the same stdout, stderr and exit code of both. */
export function recordUndisturbed(ws, command, { options = [], scrub = (text) => text } = {}) {
  const plain = ws.run(...command);
  const recorded = ws.reprise('record', ...options, '--', ...command);
  assert.equal(scrub(recorded.stdout), scrub(plain.stdout), recorded.stderr);
  assert.equal(recorded.status, plain.status, recorded.stderr);
  // Reprise speaks only after the program has ended.
  const [own, expected] = [scrub(recorded.stderr), scrub(plain.stderr)];
  assert.equal(own.slice(0, expected.length), expected);
  assert.match(own.slice(expected.length), /^\s*reprise/i);
  assert.doesNotMatch(own, /could not be recorded/);
  return recorded;
}

/** The stored calls of a function, each as `(args) kind value`, in recorded order. */
export function callsOf(ws, id) {
  const line = (value) => printLine(value, 400);
  return (readTrace(ws.root, id)?.calls ?? []).map(({ inputs, outcome, outputs }) => {
    const ended = decode(outputs);
    const value =
      'error' in ended ? ` ${line(ended.error)}` : 'result' in ended ? ` ${line(ended.result)}` : '';
    const yields = ended.yields ? ` after ${line(ended.yields)}` : '';
    return `(${line(decode(inputs).args).slice(1, -1)}) ${outcome.kind}${value}${yields}${outcome.derived ? ' (derived)' : ''}`;
  });
}

/** The calls that are not `same`, as `name verdict: paths or reason`, without repeats. */
export function deviations({ functions }) {
  const lines = functions.flatMap(({ id, calls }) =>
    calls
      .filter(({ verdict }) => verdict !== 'same')
      .map(({ verdict, differences, reason }) => {
        const detail = differences.map(({ path }) => path).join(', ') || reason;
        return `${id.slice(id.search(/\.\w+#/)).replace(/^\.\w+#/, '')} ${verdict}: ${detail}`;
      }),
  );
  return [...new Set(lines)].sort();
}

export function assertAllSame(ws, ...args) {
  const report = ws.replay(...args);
  assert.deepEqual(deviations(report), []);
  assert.ok(report.totals.same > 0, report.stderr);
  assert.equal(report.status, 0);
  return report;
}

/** Makes an edit, replays, and takes the edit back. */
export function afterEdit(ws, file, edits, ...args) {
  const text = ws.read(file);
  for (const [from, to] of Object.entries(edits)) ws.edit(file, from, to);
  const report = ws.replay(...args);
  ws.write(file, text);
  return report;
}

export function callsIn(report, name) {
  return report.functions.find(({ id }) => id.endsWith(`#${name}`)).calls;
}

/** Makes a function's stored calls those of a release whose checks had no revision. */
export function asEarlier(ws, id, change = () => {}) {
  const file = tracePath(ws.root, id);
  const trace = JSON.parse(fs.readFileSync(file, 'utf8'));
  for (const call of trace.calls) {
    delete call.check.revision;
    delete call.later;
    change(call);
  }
  fs.writeFileSync(file, JSON.stringify(trace));
}
