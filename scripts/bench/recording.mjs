// What recording costs the program.
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';
import { mixed, timedCalls } from './mixed.mjs';
import { subjectWorkspace } from './regressions.mjs';
import { cli, installed, megabytes, ms, node, row, scratch, sideBySide } from './scratch.mjs';

const number = ({ stdout }) => Number(stdout);

function semverLoop() {
  const { ws } = subjectWorkspace('semver');
  ws.write('package.json', '{ "name": "loop" }');
  ws.write(
    'loop.test.cjs',
    `
    const semver = require('./lib/index.js');
    const ranges = ['^1.2.0', '~2.3.1', '>=0.5.0 <3.0.0', '1.x || 4.x'];
    let matches = 0;
    for (let i = 0; i < 20_000; i++) if (semver.satisfies([i % 5, i % 7, i % 11].join('.'), ranges[i % 4])) matches++;
    console.log(matches);`,
  );
  const appmap = path.join(installed('appmap-node@2.27.0'), 'appmap-node/bin/appmap-node.js');
  const underAppmap = () => (ws.remove('tmp'), ws.must(appmap, node, 'loop.test.cjs').ms);
  const [plain, ours, theirs] = sideBySide(
    3,
    () => ws.must('loop.test.cjs').ms,
    () => ws.record(['loop.test.cjs']).ms,
    underAppmap,
  );
  const [ourDisk, theirDisk] = ['.reprise', 'tmp'].map((folder) => megabytes(path.join(ws.root, folder)));
  return [
    row(
      'whole `reprise record` on a semver loop',
      `plain ${ms(plain)}; appmap-node, which keeps every call, ${ms(theirs)}`,
      `${ms(ours)}, ${(theirs / ours).toFixed(1)} times faster`,
      '10 times',
      ours * 10 <= theirs,
    ),
    row(
      'its disk use',
      `appmap-node ${theirDisk.toFixed(0)} MB`,
      `${ourDisk.toFixed(1)} MB`,
      'a hundredth',
      ourDisk * 100 <= theirDisk,
    ),
  ];
}

function hotFunctions() {
  return Object.entries({ 'whose quota is full': 'i', 'that only repeats its inputs': 'i & 1' }).map(
    ([kind, input]) => {
      const ws = scratch({
        'lib.js':
          'exports.mix = function (n) { let h = n; for (let k = 0; k < 20; k++) h = Math.imul(h ^ k, 2654435761) >>> 3; return h; };',
        'main.test.js': `
        const { mix } = require('./lib');
        const round = () => {
          const began = performance.now();
          for (let i = 0; i < 5e6; i++) globalThis.sum ^= mix(${input});
          return performance.now() - began;
        };
        round();
        console.log(Math.min(round(), round(), round()));`,
      });
      const [plain, recorded] = sideBySide(
        5,
        () => number(ws.must('main.test.js')),
        () => number(ws.record(['main.test.js'])),
      );
      const more = (100 * (recorded - plain)) / plain;
      return row(
        `5 million calls of a function ${kind}`,
        `unprobed ${ms(plain)}`,
        `${ms(recorded)}, ${more.toFixed(1)}% more`,
        '5%',
        more <= 5,
      );
    },
  );
}

const inspecting = `
  const session = new (require('node:inspector').Session)();
  const post = (method, params) => { let result; session.post(method, params, (_, answer) => (result = answer)); return result; };
  session.connect();`;

/** Pauses at entry and at exit, and reads no more than the arguments and the result. */
const pausingBaseline = `${inspecting}
  const spool = require('node:fs').openSync('baseline.jsonl', 'w');
  session.on('Debugger.scriptParsed', ({ params: { url, scriptId } }) => {
    if (!url.endsWith('/mixed.js')) return;
    for (let lineNumber = 0; lineNumber < 5; lineNumber++) {
      const { locations } = post('Debugger.getPossibleBreakpoints', { start: { scriptId, lineNumber, columnNumber: 17 }, restrictToFunction: true });
      for (const location of [locations[0], ...locations.filter(({ type }) => type === 'return')]) post('Debugger.setBreakpoint', { location });
    }
  });
  session.on('Debugger.paused', ({ params: { callFrames: [{ callFrameId, returnValue }] } }) => {
    const args = post('Debugger.evaluateOnCallFrame', { callFrameId, expression: '[...arguments]', returnByValue: true });
    const { objectId } = returnValue ?? {};
    const result = objectId ? post('Runtime.callFunctionOn', { objectId, functionDeclaration: 'function () { return this; }', returnByValue: true }) : returnValue;
    require('node:fs').writeSync(spool, JSON.stringify([args, result]) + '\\n');
    post('Debugger.resume');
  });
  post('Debugger.enable');`;

function keptCall() {
  const ws = scratch({
    'baseline.test.js': pausingBaseline,
    'mixed.js': mixed,
    'main.test.js': timedCalls(1000),
  });
  const perCall = () => JSON.parse(ws.read('timed.json')).mixed;
  const [baseline, ours] = sideBySide(
    5,
    () => perCall(ws.must('-r', './baseline.test.js', 'main.test.js')),
    () => perCall(ws.record(['main.test.js'], ['--max-calls', '2000'])),
  );
  return [
    row(
      'one kept call, small values, no editor',
      `pausing at entry and exit ${ms(baseline)}`,
      ms(ours),
      'half',
      ours * 2 <= baseline,
    ),
  ];
}

/** What V8 alone takes for the breakpoints, at places that are known beforehand. */
const bareBreakpoints = `${inspecting}
  session.on('Debugger.scriptParsed', ({ params: { url, scriptId } }) => {
    for (let k = 0; k < 5 && url.includes('/src/m'); k++) {
      post('Debugger.setBreakpoint', { location: { scriptId, lineNumber: k * 6, columnNumber: 22 }, condition: 'false' });
    }
  });
  post('Debugger.enable');`;

function startUp() {
  const source = (n) =>
    Array.from(
      { length: 5 },
      (_, k) =>
        `function step${k}(order) {\n  const net = order.price * ${n + k};\n  if (net > 100) return { net, tax: net * 0.2 };\n  return { net, tax: 0 };\n}\nexports.step${k} = step${k};\n`,
    ).join('');
  const ws = scratch({
    ...Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [`src/m${n}.js`, source(n)])),
    'bare.test.js': bareBreakpoints,
    'main.test.js': `for (let n = 0; n < 1000; n++) require('./src/m' + n);\nconsole.log(performance.now());`,
  });
  const [plain, bare, recorded] = sideBySide(
    3,
    () => number(ws.must('main.test.js')),
    () => number(ws.must('-r', './bare.test.js', 'main.test.js')),
    () => number(ws.record(['main.test.js'])),
  );
  return [
    row(
      'start-up with 1,000 files of 5 functions',
      `plain ${ms(plain)}; the breakpoints alone ${ms(bare - plain)} more`,
      `${ms(recorded - plain)} more`,
      'under 1 s',
      recorded - plain < 1000,
    ),
  ];
}

function serverMemory() {
  const ws = scratch({
    'lib.js': `
      const price = (id) => ({ id, cents: (id * 37) % 1000 });
      exports.handle = async function (req, res) { res.end(JSON.stringify(price(Number((await req.url).slice(1))))); };`,
    'main.test.js': `
      const http = require('node:http');
      const agent = new http.Agent({ keepAlive: true });
      const server = http.createServer(require('./lib').handle).listen(0, '127.0.0.1', async () => {
        const heaps = [];
        for (let n = 1; n <= 100_000; n++) {
          await new Promise((done) => http.get({ host: '127.0.0.1', port: server.address().port, path: '/' + n, agent }, (res) => res.resume().on('end', done)));
          if (n === 10_000 || n === 100_000) heaps.push((gc(), process.memoryUsage().heapUsed / 1e6));
        }
        require('node:fs').writeFileSync('heaps.json', JSON.stringify(heaps));
        agent.destroy();
        server.close();
      });`,
  });
  ws.record(['--expose-gc', 'main.test.js']);
  const [early, late] = JSON.parse(fs.readFileSync(path.join(ws.root, 'heaps.json'), 'utf8'));
  return [
    row(
      'heap of a recorded server after 100,000 requests',
      `after 10,000: ${early.toFixed(1)} MB`,
      `${late.toFixed(1)} MB`,
      'flat',
      late < early * 1.1,
    ),
  ];
}

function throwing() {
  const ws = scratch({
    'lib.js': 'exports.check = function (n) { if (n % 2) throw new Error("odd"); return n; };',
    'main.test.js': `
      for (const n of [0, 1]) try { require('./lib').check(n); } catch {}
      const began = performance.now();
      for (let i = 0; i < 50_000; i++) try { throw new Error('x'); } catch {}
      console.log(performance.now() - began);`,
  });
  const [plain, recorded] = sideBySide(
    5,
    () => number(ws.must('main.test.js')),
    () => number(ws.record(['main.test.js'])),
  );
  const result = `${ms(recorded)}, ${(recorded / plain).toFixed(1)} times`;
  return [
    row(
      '50,000 throws outside any recorded call',
      `plain ${ms(plain)}`,
      result,
      '1.1 times',
      recorded <= 1.1 * plain,
    ),
  ];
}

function largeBundle() {
  const ws = scratch(
    {
      'lib.js': 'exports.tax = function tax(n) { return n * 2; };',
      'main.js': `
        require('react-dom/server');
        require('@aws-sdk/client-s3');
        console.error(require('typescript').version, require('./lib').tax(2));
        console.log(performance.now());`,
    },
    installed('@aws-sdk/client-s3@3.800.0', ['typescript@5.9.3', 'react@19.1.0', 'react-dom@19.1.0']),
  );
  const outfile = path.join(ws.root, 'dist/main.js');
  const options = {
    bundle: true,
    platform: 'node',
    sourcemap: true,
    preserveSymlinks: true,
    logLevel: 'error',
  };
  buildSync({ ...options, entryPoints: [path.join(ws.root, 'main.js')], outfile });
  const [plain, recorded] = sideBySide(
    3,
    () => number(ws.must(outfile)),
    () => number(ws.record([outfile])),
  );
  if (!ws.must(cli, 'list').stdout.includes('lib.js#tax')) throw new Error('The call was not recorded.');
  const size = (fs.statSync(outfile).size / 1e6).toFixed(0);
  const result = `${ms(recorded)}, ${(recorded / plain).toFixed(1)} times`;
  return [
    row(
      `a ${size} MB bundle with one workspace function`,
      `plain ${ms(plain)}`,
      result,
      '2 times',
      recorded <= 2 * plain,
    ),
  ];
}

const parts = { semverLoop, hotFunctions, keptCall, startUp, throwing, largeBundle, serverMemory };

export function measure(names = Object.keys(parts)) {
  return names.flatMap((name) => parts[name]());
}
