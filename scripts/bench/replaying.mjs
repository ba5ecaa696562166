// How fast verdicts come, and how that grows with the store.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { Replayer } from '../../src/replay/host/replayer.ts';
import { declarationsOf } from '../../src/source/declarations.ts';
import { defaultConfig as config } from '../../src/model/config.ts';
import { readTrace, readTraces, updateTrace } from '../../src/store/store.ts';
import { projectRoot } from '../cache.mjs';
import { cli, median, ms, node, row, scratch, sideBySide } from './scratch.mjs';

const modules = path.join(projectRoot, 'node_modules');
const vitest = path.join(modules, 'vitest/vitest.mjs');
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const source = (functions, extra = 0) =>
  times(
    functions,
    (k) =>
      `export function total${k}(order: { price: number; qty: number }) {\n  return { net: order.price * order.qty + ${k + extra} };\n}\n`,
  ).join('');

/** A recorded TypeScript workspace with 50 calls a function, and the same calls as Vitest tests. */
function recorded(files, functions) {
  const ws = scratch(
    {
      ...Object.fromEntries(times(files, (n) => [`src/m${n}.ts`, source(functions)])),
      'package.json': '{ "type": "module" }',
      'drive.test.mjs': `
      for (let n = 0; n < ${files}; n++) {
        for (const fn of Object.values(await import('./src/m' + n + '.ts'))) for (let qty = 0; qty < 50; qty++) fn({ price: 3, qty });
      }`,
    },
    modules,
  );
  ws.record(['--import', 'tsx', 'drive.test.mjs']);
  ws.remove('drive.test.mjs');
  ws.must(cli, 'export', '--runner', 'vitest');
  return ws;
}

function smallCalls() {
  const ws = recorded(20, 10);
  const calls = ws.replay().totals.same;
  const [ours, theirs] = sideBySide(
    3,
    () => ws.must(cli, 'replay').ms,
    () => ws.must(vitest, 'run').ms,
  );
  const rate = Math.round((calls * 1000) / ours);
  return [
    row(
      `\`reprise replay\` of ${calls} small calls`,
      `Vitest on the same calls, exported: ${ms(theirs)}`,
      `${ms(ours)}, ${(theirs / ours).toFixed(1)} times faster`,
      '10 times',
      ours * 10 <= theirs,
    ),
    row('its rate, start-up included', '', `${rate} calls a second`, '5,000', rate >= 5000),
  ];
}

async function saveToVerdict() {
  const ws = recorded(1, 2);
  const save = async (round, verdict) => {
    await new Promise((rested) => setTimeout(rested, 500));
    const began = performance.now();
    ws.write('src/m0.ts', source(2) + `export const round = ${round};\n`);
    await verdict();
    return performance.now() - began;
  };
  const replayer = new Replayer({ root: ws.root, dist: path.dirname(cli) });
  const replay = async () => replayer.replay((await readTraces(ws.root)).traces, { config });
  const ours = [];
  for (let round = 0; round < 9; round++) ours.push(await save(round, replay));
  replayer.dispose();

  const watcher = spawn(node, [vitest, '--watch'], { cwd: ws.root, env: { ...process.env, NO_COLOR: '1' } });
  const rerun = async () => {
    while (!/Duration/.test(await once(watcher.stdout, 'data')));
  };
  const theirs = [];
  await rerun();
  for (let round = 10; round < 19; round++) theirs.push(await save(round, rerun));
  watcher.kill();
  const [a, b] = [median(ours), median(theirs)];
  return [
    row(
      'save to verdict, 100 calls, warm',
      `\`vitest --watch\` ${ms(b)}`,
      ms(a),
      'under 300 ms, and ahead',
      a < 300 && a < b,
    ),
  ];
}

async function timed(work) {
  const samples = [];
  for (let round = 0; round < 15; round++) {
    const began = performance.now();
    await work(round);
    samples.push(performance.now() - began);
  }
  return median(samples);
}

async function lenses() {
  const text = times(
    500,
    (k) =>
      `export function step${k}(order: Order, rate = 0.2): Total {\n  const net = order.items.reduce((sum, item) => sum + item.price, 0);\n  if (net > ${k}) {\n    log('large', { net, rate });\n    return { net, tax: net * rate };\n  }\n  // Small orders are free of tax.\n  return { net, tax: 0 };\n}\n\n`,
  ).join('');
  const edited = (round) => text.replace('net > 250', `net > ${round}`);
  const whole = await timed((round) => declarationsOf(edited(round), 'big.ts'));
  let earlier = declarationsOf(text, 'big.ts');
  const again = await timed((round) => (earlier = declarationsOf(edited(round), 'big.ts', earlier)));
  return [
    row('finding the functions of a 5,000-line file', '', ms(whole), 'under 50 ms', whole < 50),
    row('the same after an edit', '', ms(again), 'under 50 ms', again < 50),
  ];
}

async function growth() {
  const seed = recorded(1, 10);
  const { traces } = await readTraces(seed.root);
  const figures = [];
  for (const files of [20, 200]) {
    const ws = scratch({
      ...Object.fromEntries(times(files, (n) => [`src/m${n}.ts`, source(10)])),
      'package.json': seed.read('package.json'),
    });
    for (const trace of times(files, (n) =>
      traces.map((each) => ({ ...each, id: each.id.replace('m0', `m${n}`) })),
    ).flat()) {
      await updateTrace(ws.root, trace.id, () => trace);
    }
    ws.must(cli, 'replay');
    const [list, replay] = sideBySide(
      3,
      () => ws.must(cli, 'list').ms,
      () => ws.must(cli, 'replay').ms,
    );
    figures.push({ ws, list, replay });
  }
  // These take a millisecond or two, so the two stores take turns.
  const id = 'src/m0.ts#total0';
  const grown = (round) => (trace) => ({
    ...trace,
    calls: [...trace.calls.slice(0, 50), { ...trace.calls[0], id: `added${round}` }],
  });
  const works = {
    open: ({ root }) => readTrace(root, id),
    add: ({ root }, round) => updateTrace(root, id, grown(round)),
  };
  for (const [name, work] of Object.entries(works)) {
    const samples = [[], []];
    for (let turn = 0; turn < 20; turn++)
      samples[turn % 2].push(await timed((round) => work(figures[turn % 2].ws, round)));
    samples.forEach((each, at) => (figures[at][name] = median(each)));
  }
  const [small, large] = figures;
  const of = (name, key, target, factor) =>
    row(
      `${name} with 100,000 stored calls`,
      `with 10,000: ${ms(small[key])}`,
      ms(large[key]),
      target,
      large[key] <= small[key] * factor,
    );
  return [
    of('`reprise list`', 'list', 'linear', 11),
    of('`reprise replay`', 'replay', 'linear', 11),
    of('opening a function', 'open', 'no growth', 1.5),
    of('adding a call', 'add', 'no growth', 1.5),
  ];
}

const parts = { smallCalls, saveToVerdict, lenses, growth };

export async function measure(names = Object.keys(parts)) {
  const rows = [];
  for (const name of names) rows.push(...(await parts[name]()));
  return rows;
}
