import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { defaultConfig } from '../../src/model/config.ts';
import { startRecording } from '../../src/record/recording.ts';
import { nodeBinary } from '../support/nodes.mjs';
import { assertAllSame, callsOf, recordUndisturbed } from '../support/recorded.mjs';
import { cli, workspace } from '../support/workspace.mjs';

const node = process.execPath;
const endings = {
  'an uncaught throw': `function fail(x) { const y = x + 1; throw new Error('bad ' + y); }\nfail(1);`,
  'an unhandled rejection': `async function fail(x) { await null; throw new Error('bad ' + x); }\nfail(1);`,
  'a throw under an async function': `function fail(x) { const y = x + 1; throw new Error('bad ' + y); }\n(async () => fail(await 1))();`,
  'an uncaught file error': `function fail(x) { return require('fs').readFileSync('missing' + x); }\nfail(1);`,
  'a throw in a timer': `function fail(x) { setTimeout(() => { throw new Error('late'); }, x); }\nfail(1);`,
  'an exit code': `function fail(x) { process.exitCode = x + 4; }\nprocess.on('exit', () => console.log('bye'));\nfail(1);`,
};

for (const major of [20, 24]) {
  for (const [name, text] of Object.entries(endings)) {
    test(`${name} looks the same recorded as not, on Node ${major}`, (t) => {
      const ws = workspace(t, { 'main.js': text });
      const { status } = recordUndisturbed(ws, [nodeBinary(major), 'main.js']);
      assert.notEqual(status, 0);
      assert.equal(callsOf(ws, 'main.js#fail').length, 1);
    });
  }
}

for (const major of [20, 22, 24, 26]) {
  test(`a call from a module in a cycle adds no warning and hides none, on Node ${major}`, (t) => {
    const ws = workspace(t, {
      'main.js': `require('./index');`,
      'index.js': `require('./back');\nconst pair = (x) => { return new Map([[x, 1]]); };\nconsole.log(pair(1).size);`,
      'back.js': `console.log(require('./index').early);`,
    });
    const scrub = (text) => text.replace(/\(node:\d+\)/g, '');
    const { stderr } = recordUndisturbed(ws, [nodeBinary(major), 'main.js'], { scrub });
    assert.match(stderr, /non-existent property 'early'/);
    assert.deepEqual(callsOf(ws, 'index.js#pair'), ['(1) returned Map { 1 => 1 }']);
  });
}

test('the built-ins that are listened to look and order as ever', (t) => {
  const ws = workspace(t, {
    'main.js': `
      const util = require('node:util');
      const fs = require('node:fs');
      async function look(order) {
        process.env.ADDED = 1;
        class Day extends Date {}
        setTimeout(() => order.push('timer'));
        process.nextTick(() => order.push('tick'));
        queueMicrotask(() => order.push('micro'));
        await util.promisify(setTimeout)(30);
        return [
          Promise.resolve(1), new Date(0), new Day(0), new Date().constructor === Date, String(Date), Date.length, typeof Date(),
          String(Math.random), Math.random.name, process.env.ADDED, Object.keys(globalThis), fs.readFileSync.name,
          typeof fs.realpathSync.native, await util.promisify(fs.exists)('.'), process.hrtime(process.hrtime())[0], order,
          structuredClone({ ...process.env }).ADDED, Error.stackTraceLimit, new Error('here').stack,
        ];
      }
      look([]).then(console.log);`,
  });
  recordUndisturbed(ws, [node, 'main.js']);
  assert.equal(callsOf(ws, 'main.js#look').length, 1);
});

test('child processes, worker threads and vm contexts are recorded, through npm run and with NODE_OPTIONS set', (t) => {
  const ws = workspace(t, {
    'package.json': JSON.stringify({ scripts: { start: 'node main.js' } }),
    'setup.cjs': `globalThis.prepared = true;`,
    'lib.js': `exports.where = (place) => place.length;`,
    'bare.js': `function triple(n) { return [n * 3].join(); }\ntriple(2);`,
    'main.js': `
      const { Worker, isMainThread } = require('node:worker_threads');
      const { where } = require('./lib');
      if (process.argv[2]) where('child');
      else if (!isMainThread) where('worker');
      else {
        console.log(where('main'), globalThis.prepared);
        require('node:child_process').execFileSync(process.execPath, [__filename, 'child']);
        new Worker(__filename);
        const filename = require.resolve('./bare.js');
        console.log(require('node:vm').runInNewContext(require('node:fs').readFileSync(filename, 'utf8'), {}, { filename }));
      }`,
  });
  ws.env.NODE_OPTIONS = `--require ${join(ws.root, 'setup.cjs')}`;
  recordUndisturbed(ws, ['npm', 'run', '--silent', 'start']);
  assert.deepEqual(callsOf(ws, 'lib.js#where').sort(), [
    "('child') returned 5",
    "('main') returned 4",
    "('worker') returned 6",
  ]);
  assert.deepEqual(callsOf(ws, 'bare.js#triple'), ["(2) returned '6'"]);
  assertAllSame(ws);
});

test('odd files in an odd, symlinked folder are recorded', (t) => {
  const ws = workspace(
    t,
    {
      'bom.js':
        '\ufeffexports.bom = (x) => x + 1;\r\nexports.crlf = function (x) {\r\n  return String(x);\r\n};\r\n',
      'sub #1/é.mjs': '\ufeffexport default function (x) { return x * 2; }\n',
      'main.mjs': `#!/usr/bin/env node
      import lib from './bom.js';
      const { default: double } = await import('./sub%20%231/é.mjs');
      function local(x) { return x - 1; }
      console.log(lib.bom(1), lib.crlf(2), double(3), local(4));`,
    },
    { name: 'my prøject #2' },
  );
  const link = join(ws.root, '..', 'link');
  symlinkSync(ws.root, link, 'junction');
  const { stdout } = ws.run('sh', '-c', 'cd "$0" && "$1" "$2" record -- "$1" "$0/main.mjs"', link, node, cli);
  assert.equal(stdout, '2 2 6 3\n');
  const ids = assertAllSame(ws).functions.map(({ id }) => id);
  assert.deepEqual(ids.sort(), ['bom.js#bom', 'bom.js#crlf', 'main.mjs#local', 'sub #1/é.mjs#default']);
});

test('a function that a probe would alter is left alone, and named', (t) => {
  const ws = workspace(t, {
    'main.js': `
      function early(n) { n++; try { return late; } catch (error) { return error.name; } const late = n; }
      function own(n) { let arguments = n; return String(arguments); }
      console.log(early(1), own(2));`,
  });
  const { stdout, stderr } = recordUndisturbed(ws, [node, 'main.js']);
  assert.equal(stdout, 'ReferenceError 2\n');
  assert.match(stderr, /early.*"late" before its declaration/);
  assert.match(stderr, /own.*variable named "arguments"/);
});

const subclasses = `
  const { EventEmitter } = require('node:events');
  exports.Listens = class Listens extends EventEmitter {
    static made = 0;
    constructor(n) { super(); this.on('x', () => this.n); this.n = n + arguments.length; this.constructor.made++; }
  };
  exports.Late = class Late extends EventEmitter {
    constructor({ n = 1 }) { const start = () => super(); start(); this.n = n; }
  };
  exports.Early = class Early extends EventEmitter {
    constructor(n) { const read = () => this; try { read(); } catch (error) { n = error.name; } super(); this.n = n; }
  };
  exports.Evaluates = class Evaluates extends EventEmitter {
    constructor(n) { super(); eval('this.n = n'); }
  };
  exports.Shares = class Shares extends EventEmitter {
    constructor() { super(); (() => { this.n = arguments[0]; })(); }
  };`;

for (const major of [20, 22, 24, 26]) {
  test(`a subclass's constructor whose arrows use \`this\` runs as ever, on Node ${major}`, (t) => {
    const ws = workspace(t, {
      'lib.js': subclasses,
      'main.js': "for (const Class of Object.values(require('./lib'))) console.log(new Class(2).n);",
    });
    const { stdout, stderr } = recordUndisturbed(ws, [nodeBinary(major), 'main.js']);
    assert.equal(stdout, '3\n1\nReferenceError\n2\n2\n');
    assert.match(stderr, /Evaluates.constructor, lib.js#Shares.constructor: .*would then break its super/);
    for (const name of ['Listens', 'Late', 'Early'])
      assert.match(callsOf(ws, `lib.js#${name}.constructor`).join(), /^\(.+\) returned /, name);
    assertAllSame(ws, 'lib.js#Listens.constructor');
  });
}

test('a function that nothing refers to gets no calls and no complaint', (t) => {
  const ws = workspace(t, {
    'main.js': `function first() {}\nconsole.log(1);\nfunction last(a) {\n  return a;\n}\n`,
  });
  assert.match(
    recordUndisturbed(ws, [node, 'main.js']).stderr,
    /Never called: main\.js#first, main\.js#last/,
  );
});

test('the whole environment can still be sent to another thread', (t) => {
  const ws = workspace(t, {
    'main.js': `const copy = () => typeof structuredClone(process.env).PATH;\nconsole.log(copy());`,
  });
  assert.equal(recordUndisturbed(ws, [node, 'main.js']).stdout, 'string\n');
});

test('a program with an inspector of its own is never paused', (t) => {
  const ws = workspace(t, {
    'main.js': `function shout(s) { return [s.toUpperCase()].join(); }\nconsole.log(shout('a'));`,
  });
  assert.equal(ws.record(node, '--inspect=127.0.0.1:0', 'main.js').stdout, 'A\n');
  assert.deepEqual(callsOf(ws, 'main.js#shout'), ["('a') returned 'A' (derived)"]);
});

test('a missing or broken source map is named, and the program runs on', (t) => {
  const ws = workspace(t, {
    'gone.js': `exports.a = (x) => x;\n//# sourceMappingURL=gone.js.map`,
    'broken.js': `exports.b = (x) => x;\n//# sourceMappingURL=data:application/json;base64,e3s=`,
    'main.js': `console.log(require('./gone').a(1), require('./broken').b(2));`,
  });
  const { stderr } = recordUndisturbed(ws, [node, 'main.js']);
  assert.match(stderr, /source map of gone\.js/);
  assert.match(stderr, /source map of broken\.js/);
});

test('a recording that begins in a running program probes the functions that have run already', (t) => {
  const ws = workspace(t, {
    'lib.js': 'exports.twice = (n) => n * 2;',
    'main.test.js': `
      const { twice } = require('./lib');
      for (let n = 0; n < 100_000; n++) twice(n);
      require(process.argv[2]).start(process.argv[3]);
      twice(21);`,
  });
  const { planFile } = startRecording({ workspaces: [{ root: ws.root, config: defaultConfig }] });
  assert.equal(ws.node('main.test.js', cli.replace(/cli\.js$/, 'agent.js'), planFile).status, 0);
  ws.reprise('list');
  assert.deepEqual(callsOf(ws, 'lib.js#twice'), ['(21) returned 42']);
});
