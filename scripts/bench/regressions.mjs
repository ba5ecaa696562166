// Does replay catch regressions in real libraries, and stay quiet otherwise?
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { Replayer } from '../../src/replay/host/replayer.ts';
import { defaultConfig } from '../../src/model/config.ts';
import { readTraces } from '../../src/store/store.ts';
import { projectRoot } from '../cache.mjs';
import { operatorEdits, refactorings } from './edits.mjs';
import { cli, filesUnder, installed, row, scratch } from './scratch.mjs';

const tsx = ['--import', pathToFileURL(path.join(projectRoot, 'node_modules/tsx/dist/loader.mjs')).href];
export const subjects = {
  semver: { spec: 'semver@7.7.2', take: /^(index\.js|(classes|functions|internal|ranges)\/.*)$/ },
  marked: { spec: 'marked@12.0.2', from: 'lib', take: /^marked\.cjs$/ },
  validator: { spec: 'validator@13.15.15', take: /^(index\.js|lib\/.*)$/ },
  immutable: { spec: 'immutable@4.3.7', from: 'dist', take: /^immutable\.js$/ },
  htmlparser2: { spec: 'htmlparser2@10.0.0', from: 'src', take: /^(Parser|Tokenizer)\.ts$/, loader: tsx },
};
const editsPerSubject = 20;

/** The source files of one version of a library, and the folder that has its dependencies. */
export function sourcesOf(name, spec) {
  const { from = '', take } = subjects[name];
  const modules = installed(spec);
  const folder = path.join(modules, name, from);
  const sources = {};
  for (const file of filesUnder(folder).map((each) =>
    path.relative(folder, each).replaceAll(path.sep, '/'),
  )) {
    if (take.test(file))
      sources[`lib/${file}`] = fs
        .readFileSync(path.join(folder, file), 'utf8')
        .replace(/^\/\/# sourceMappingURL.*/m, '');
  }
  return { sources, modules };
}

/** A workspace with the library's source under lib/. The workload counts as a test, so its own functions are not recorded. */
export function subjectWorkspace(name, spec = subjects[name].spec) {
  const { loader = [] } = subjects[name];
  const { sources, modules } = sourcesOf(name, spec);
  const workload = fs.readFileSync(new URL(`workloads/${name}.cjs`, import.meta.url), 'utf8');
  const tsconfig = JSON.stringify({ compilerOptions: { target: 'ES2022', module: 'NodeNext' } });
  const ws = scratch({ ...sources, 'workload.test.cjs': workload, 'tsconfig.json': tsconfig }, modules);
  return { ws, sources, args: [...loader, 'workload.test.cjs'] };
}

function shuffled(items) {
  let seed = 7;
  const random = () => (seed = (seed * 48271) % 2147483647);
  return items
    .map((item) => [random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
}

/** Every one-operator edit of the sources, in a seeded order. */
export function seededEdits(sources) {
  const edits = Object.entries(sources).flatMap(([file, text]) =>
    operatorEdits(text, file).map((edit) => ({ file, ...edit })),
  );
  return shuffled(edits);
}

/** Makes the edits one at a time, until enough of them `alter` something. Counts those for which a call is `changed`. */
export async function caughtEdits(ws, sources, edits, alters) {
  const replayer = new Replayer({ root: ws.root, dist: path.dirname(cli) });
  const { traces } = await readTraces(ws.root);
  const isCaught = () => {
    const first = new AbortController();
    const onReport = ({ calls }) => calls.some(({ verdict }) => verdict === 'changed') && first.abort();
    const ended = () => first.signal.aborted;
    return replayer
      .replay(traces, { config: defaultConfig, signal: first.signal, onReport })
      .then(ended, ended);
  };
  const counts = { altering: 0, caught: 0 };
  for (const { file, at, from, to, line } of edits) {
    if (counts.altering === editsPerSubject) break;
    const text = sources[file];
    ws.write(file, `${text.slice(0, at)} ${to} ${text.slice(at + from.length)}`);
    if (alters()) {
      counts.altering++;
      if (await isCaught()) counts.caught++;
      else console.error(`  missed: ${file}:${line} ${from} to ${to}`);
    }
    ws.write(file, text);
  }
  replayer.dispose();
  return counts;
}

export async function measure(names = Object.keys(subjects)) {
  const rows = [];
  for (const name of names) {
    const { ws, sources, args } = subjectWorkspace(name);
    const plain = ws.must(...args).stdout;
    const isIdentical = ws.record(args).stdout === plain;
    rows.push(
      row(
        `${name}: output, recorded against plain`,
        '',
        isIdentical ? 'identical' : 'differs',
        'identical',
        isIdentical,
      ),
    );

    const { totals } = ws.replay();
    const calls = Object.values(totals).reduce((a, b) => a + b);
    const share = `${totals.same} of ${calls} (${((100 * totals.same) / calls).toFixed(1)}%)`;
    rows.push(row(`${name}: \`same\` on unchanged code`, '', share, '95%', totals.same >= 0.95 * calls));

    let alarms = totals.changed + totals.missing;
    for (const [kind, refactor] of Object.entries(refactorings)) {
      for (const [file, text] of Object.entries(sources)) ws.write(file, await refactor(text, file));
      if (ws.must(...args).stdout !== plain) throw new Error(`${kind} changed the behaviour of ${name}`);
      const after = ws.replay();
      alarms += after.totals.changed + after.totals.missing;
      for (const { id, calls } of after.functions) {
        const alarm = calls.find(({ verdict }) => verdict === 'changed' || verdict === 'missing');
        if (alarm) console.error(`  false alarm after ${kind}: ${id}: ${alarm.reason}`);
      }
    }
    for (const [file, text] of Object.entries(sources)) ws.write(file, text);
    rows.push(
      row(`${name}: \`changed\` on unchanged and refactored code`, '', String(alarms), '0', alarms === 0),
    );

    const alters = () => ws.run(['--max-old-space-size=512', ...args], { timeout: 4000 }).stdout !== plain;
    const { altering, caught } = await caughtEdits(ws, sources, seededEdits(sources), alters);
    rows.push(
      row(
        `${name}: output-altering edits caught`,
        '',
        `${caught} of ${altering}`,
        '95%',
        caught >= 0.95 * altering,
      ),
    );
  }
  return rows;
}
