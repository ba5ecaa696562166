// Does replay stay quiet across published versions of a library whose output is the same?
import fs from 'node:fs';
import path from 'node:path';
import { sourcesOf, subjectWorkspace } from './regressions.mjs';
import { cli, row } from './scratch.mjs';

const pairs = [
  ['semver', '7.5.4', '7.6.0'],
  ['semver', '7.6.0', '7.6.3'],
  ['semver', '7.7.1', '7.7.2'],
  ['validator', '13.15.0', '13.15.15'],
  ['immutable', '4.3.6', '4.3.7'],
  ['htmlparser2', '10.0.0', '10.1.0'],
];

export async function measure(names) {
  return pairs
    .filter(([name]) => names?.includes(name) ?? true)
    .map(([name, from, to]) => {
      const { ws, args } = subjectWorkspace(name, `${name}@${from}`);
      const before = ws.record(args).stdout;
      const { sources, modules } = sourcesOf(name, `${name}@${to}`);
      ws.remove('lib');
      for (const [file, text] of Object.entries(sources)) ws.write(file, text);
      fs.unlinkSync(path.join(ws.root, 'node_modules'));
      fs.symlinkSync(modules, path.join(ws.root, 'node_modules'), 'junction');
      const isSame = ws.must(...args).stdout === before;

      const { status, stdout } = ws.run([cli, 'replay', '--json']);
      const { totals, functions } = JSON.parse(stdout);
      for (const { id, calls } of functions) {
        const alarm = calls.find(({ verdict }) => verdict === 'changed' || verdict === 'missing');
        if (alarm) console.error(`  ${name} ${to}: ${id}: ${alarm.reason}`);
      }
      const result = `exit ${status}: ${totals.refactored} refactored, ${totals.changed + totals.missing} changed or missing`;
      const target = isSame ? 0 : 1;
      const reference = isSame ? 'same output' : 'other output';
      return row(`${name} ${from} to ${to}`, reference, result, `exit ${target}`, status === target);
    });
}
