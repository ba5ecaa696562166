// Factories, whose calls have only functions to show.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { behaviourDocument } from '../../src/replay/verdicts/describe.ts';
import { readTrace } from '../../src/store/store.ts';
import { afterEdit, assertAllSame, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const lib = `
  function parserOf(options) {
    const isStrict = options.strict !== false;
    if (isStrict) return function strictly(text) { return JSON.parse(text); };
    return function loosely(text) { return JSON.parse(text || 'null'); };
  }
  function fits(text, settings) { return text.length <= settings.limit; }
  function defaults() { return { limit: 100, label: 'body' }; }
  exports.reader = function reader(options) {
    const settings = { ...defaults(), ...options };
    const types = ['json', 'text'];
    const verify = options.verify || false;
    const parse = parserOf(options);
    return (text, type) => {
      if (verify) verify(text);
      for (const each of types) if (each === type && fits(text, settings)) return parse(text);
    };
  };
  exports.store = (first) => {
    let next = first + 1;
    return { take: () => next++, peek() { return next; } };
  };`;
const caller = `
  const { reader, store } = require('./lib.js');
  reader({});
  store(5);`;
const uncompared = /^Its whole result can't be compared/;

function recorded(t, files = { 'lib.js': lib, 'lib.test.js': caller }) {
  const ws = workspace(t, files, { packages: true });
  recordUndisturbed(ws, [process.execPath, 'lib.test.js']);
  return ws;
}

test('an edit to a factory shows in the functions that it makes, although none of them ran', (t) => {
  const ws = recorded(t);
  assert.doesNotMatch(JSON.stringify(assertAllSame(ws)), /Not compared/);
  const after = (edits, name) => deviations(afterEdit(ws, 'lib.js', edits, `lib.js#${name}`));
  assert.deepEqual(after({ 'limit: 100': 'limit: 10' }, 'reader'), [
    'reader changed: result[closure settings].limit',
  ]);
  assert.deepEqual(after({ ", 'text']": ']' }, 'reader'), ['reader changed: result[closure types][1]']);
  assert.deepEqual(after({ '|| false': '|| true' }, 'reader'), ['reader changed: result[closure verify]']);
  assert.deepEqual(after({ '!== false': '=== false' }, 'reader'), ['reader changed: result[closure parse]']);
  assert.deepEqual(after({ 'first + 1': 'first' }, 'store'), [
    'store changed: result.take[closure next], result.peek[closure next]',
  ]);
  const [{ differences }] = callsIn(afterEdit(ws, 'lib.js', { '!== false': '=== false' }), 'parserOf');
  assert.deepEqual(differences, [
    { path: 'result', recorded: 'parserOf.strictly', replayed: 'parserOf.loosely' },
  ]);
});

test('a bound function is compared with what it is bound to, and a table with all its keys', (t) => {
  const ws = recorded(t, {
    'lib.js': `
      exports.limiter = (name, most) => {
        const left = Object.create(null);
        left[name] = most + 1;
        function take(step, key) { return (left[key] -= step) >= this.least; }
        return take.bind({ least: 0, label: 'limit' }, 1);
      };`,
    'lib.test.js': "require('./lib.js').limiter('photo', 2);",
  });
  assert.doesNotMatch(JSON.stringify(assertAllSame(ws)), /Not compared/);
  const after = (edits) => afterEdit(ws, 'lib.js', edits);
  for (const [edits, path] of [
    [{ 'most + 1': 'most' }, '[closure left].photo'],
    [{ 'least: 0': 'least: 1' }, '[closure this].least'],
    [{ '}, 1)': '}, 2)' }, '[closure arguments][0]'],
  ])
    assert.deepEqual(deviations(after(edits)), [`limiter changed: result${path}`]);
  const unbound = {
    'function take(step, key) {': 'const take = (key, step = 1) => {',
    'this.least': '0',
    ".bind({ least: 0, label: 'limit' }, 1)": '',
  };
  for (const edits of [{ ", label: 'limit'": '' }, unbound])
    assert.match(callsIn(after(edits), 'limiter')[0].reason, uncompared);
});

test('a factory that was rewritten and makes the same function is the same', (t) => {
  const ws = recorded(t);
  ws.edit('lib.js', '{ ...defaults(), ...options }', 'Object.assign(defaults(), options)');
  assertAllSame(ws);
});

test('a variable that differs raises no alarm where its readers were edited, or may not care', (t) => {
  const ws = recorded(t);
  const refactorings = [
    {
      '{ ...defaults(), ...options }': '{ ...defaults(), limit: 101 }',
      '<= settings.limit': '< settings.limit',
    },
    { 'const types': 'const kinds', 'of types': 'of kinds' },
    { "['json', 'text']": "new Set(['json', 'text'])" },
    { ' || false': '' },
    { '...options }': '...options, label: null }' },
    { 'parserOf(options);': '((inner) => (text) => inner(text))(parserOf(options));' },
    {
      'if (isStrict) return':
        'if (!options.reviver) return function quickly(text) { return JSON.parse(`${text}`); };\nif (isStrict) return',
    },
  ];
  for (const edits of refactorings) {
    const [call] = callsIn(afterEdit(ws, 'lib.js', edits), 'reader');
    assert.match(call.reason, uncompared, JSON.stringify(edits));
  }
});

test('an edit inside a function that never ran is not called safe', (t) => {
  const ws = recorded(t);
  const report = afterEdit(ws, 'lib.js', { "text || 'null'": "text || '0'" });
  assert.match(callsIn(report, 'parserOf')[0].reason, uncompared);
  assert.equal(report.status, 2);
});

test('a factory stays uncompared if its function holds one of a package, or a value that varies', (t) => {
  const ws = recorded(t, {
    'lib.js': `
      const { promisify } = require('node:util');
      exports.later = (limit) => { const wait = promisify((done) => done(null, limit)); return () => wait(); };
      exports.measured = () => { const used = process.memoryUsage().heapUsed; return () => used; };`,
    'lib.test.js': "const lib = require('./lib.js'); lib.later(1); lib.measured();",
  });
  const report = ws.replay();
  for (const name of ['later', 'measured']) assert.match(callsIn(report, name)[0].reason, uncompared);
});

test('accepting, and recording again, renew the functions that a call made', (t) => {
  const ws = recorded(t);
  const shown = () => behaviourDocument(readTrace(ws.root, 'lib.js#reader').calls[0]);
  assert.match(shown(), /\/\/ result is reader\(\)\n(.*\n)*? *limit: 100,/);
  ws.edit('lib.js', 'limit: 100', 'limit: 50');
  ws.record(process.execPath, 'lib.test.js');
  assertAllSame(ws);
  assert.match(shown(), /limit: 50,/);
  ws.edit('lib.js', 'limit: 50', 'limit: 20');
  assert.equal(ws.reprise('accept', 'lib.js').status, 0);
  assertAllSame(ws);
  assert.match(shown(), /limit: 20,/);
});

test('recording again renews what a call prints through an edited helper', (t) => {
  const ws = recorded(t, {
    'lib.js': "const word = () => 'one'; exports.say = () => void console.log(word());",
    'lib.test.js': "require('./lib.js').say();",
  });
  ws.edit('lib.js', 'one', 'two');
  ws.record(process.execPath, 'lib.test.js');
  assertAllSame(ws);
});

test('a secret in such a variable is not stored, in TypeScript and ES modules too', (t) => {
  const ws = workspace(
    t,
    {
      'keys.txt': 'wq83-hh20-zzp1',
      'lib.mts': `
        import { readFileSync } from 'node:fs';
        const text = readFileSync(new URL('keys.txt', import.meta.url), 'utf8');
        export class Gate {
          static open(depth: number) {
            const password: string = text, most = depth * 2;
            return async (given: string) => given === password && most > 0;
          }
        }`,
      'lib.test.mjs': "import { Gate } from './lib.mts'; Gate.open(2);",
    },
    { packages: true },
  );
  recordUndisturbed(ws, [process.execPath, '--import', 'tsx', 'lib.test.mjs']);
  assert.doesNotMatch(JSON.stringify(readTrace(ws.root, 'lib.mts#Gate.open')), /hh20/);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.mts', { '* 2': '* 3' })), [
    'Gate.open changed: result[closure most]',
  ]);
});

test('a middleware whose helper has become a variable of its factory raises no alarm', (t) => {
  const ws = recorded(t, {
    'lib.js': `
      exports.json = (strict) => {
        function parse(text) { return JSON.parse(text); }
        return function middleware(text, next) { try { next(null, parse(text)); } catch (error) { next(error); } };
      };`,
    'lib.test.js': "require('./lib.js').json(true)('1', function () {});",
  });
  ws.edit(
    'lib.js',
    'function parse(text) { return JSON.parse(text); }',
    'const parse = JSON.parse.bind(JSON);',
  );
  const [{ verdict, reason }] = callsIn(ws.replay(), 'json.middleware');
  assert.equal(verdict, 'unreplayable');
  assert.match(reason, /^closure.parse is a variable of the enclosing function that the recording lacks/);
});

test('a secret of the configuration is not stored under the plain name that a factory gives it', (t) => {
  const ws = recorded(t, {
    'settings.txt': 'wq83-hh20-zzp1',
    'config.js': "exports.jwt = { secret: require('node:fs').readFileSync('settings.txt', 'utf8') };",
    'lib.js': `
      const config = require('./config');
      exports.signer = () => { const chosen = config.jwt.secret, bytes = Buffer.from(chosen); return () => chosen + bytes; };`,
    'lib.test.js': "require('./lib.js').signer();",
  });
  const [call] = readTrace(ws.root, 'lib.js#signer').calls;
  assert.match(behaviourDocument(call), /chosen = 'REDACTED/);
  assert.doesNotMatch(JSON.stringify(call), new RegExp(`hh20|${btoa('wq83-hh20-zz')}`));
});

test('a getter and a setter of one name are each compared with their own', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.attach = (req) => {
        const first = 1 * 2;
        const most = 5 * 2;
        function read() { return first; }
        function write(value) { return value > most; }
        Object.defineProperty(req, 'session', { get: read, set: write, enumerable: true });
      };`,
    'lib.test.js': "require('./lib').attach({});",
  });
  ws.record(process.execPath, 'lib.test.js');
  assertAllSame(ws);
  const after = (edits) => deviations(afterEdit(ws, 'lib.js', edits));
  assert.deepEqual(after({ '1 * 2': '1 + 1' }), []);
  assert.deepEqual(after({ '1 * 2': '1 * 3' }), ['attach changed: args[0].session[closure first]']);
  assert.deepEqual(after({ '5 * 2': '5 * 3' }), ['attach changed: args[0].session[closure most]']);
});

test('a function that a call hands to a collaborator is compared with its variables, unless it is called back', (t) => {
  const ws = recorded(t, {
    'lib.js': `
      function ignore() {}
      exports.plugin = (app, options) => {
        const settings = { most: options.most || 10, onFull: options.onFull ?? ignore };
        app.get('/a', (req, res) => res.end('a'));
        app.get('/b', (req, res) => (req.count > settings.most ? settings.onFull(res) : res.end('b')));
      };
      exports.first = (db, done) => {
        const most = 5;
        db.query('select', function found(rows) { done(rows.slice(0, most)); });
      };`,
    'lib.test.js': `
      const lib = require('./lib.js');
      lib.plugin({ get(path, handler) {} }, { onFull(res) {} });
      lib.first({ query(text, callback) { callback([1]); } }, (rows) => {});`,
  });
  assert.doesNotMatch(JSON.stringify(callsIn(assertAllSame(ws), 'plugin')), /Not compared/);
  const after = (edits) => deviations(afterEdit(ws, 'lib.js', edits));
  const settings = 'asked.args[0].get[1].args[1][closure settings]';
  assert.deepEqual(after({ '|| 10': '|| 20' }), [`plugin changed: ${settings}.most`]);
  assert.deepEqual(after({ '?? ignore': '&& ignore' }), [`plugin changed: ${settings}.onFull`]);
  for (const edits of [
    { 'most = 5': 'most = 6' },
    { '|| 10': '|| 11', '> settings.most': '>= settings.most' },
    { 'options.onFull ?? ignore': '(res) => options.onFull?.(res)' },
    {
      "(req, res) => res.end('a')": 'first',
      'function ignore': "const first = (req, res) => res.end('a');\nfunction ignore",
    },
  ])
    assert.deepEqual(after(edits), [], JSON.stringify(edits));
});

test('an inner function replays when a parameter of its own hides a variable that its helper uses', (t) => {
  const ws = workspace(
    t,
    {
      'lib.ts': `
        export function signer(key: string) {
          let count = 0;
          function withDefault(text: string) { count++; return text + key; }
          return function sign(key: string) { const count = 2; return withDefault(key).repeat(count); };
        }`,
      'main.ts': "import { signer } from './lib';\nsigner('outer')('inner');",
    },
    { packages: true },
  );
  recordUndisturbed(ws, [process.execPath, '--import', 'tsx', 'main.ts']);
  assertAllSame(ws, 'lib.ts#signer.sign');
  assert.deepEqual(deviations(afterEdit(ws, 'lib.ts', { 'count++': 'count--' }, 'lib.ts#signer.sign')), [
    'signer.sign changed: closure.count',
  ]);
});

test('an inner function replays with the properties and the prototype of another that it uses', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.init = function init(name) {
        function language() { return language; }
        language.code = name;
        function Word(text) { this.text = text; }
        Word.prototype.loud = function () { return this.text + '!'; };
        function trimmed(text) { return text.trim(); }
        trimmed.label = 'trims';
        const greet = () => language.code + ' 1';
        const shout = (text) => new Word(text).loud();
        const tidy = (text) => trimmed(text);
        return { greet, shout, tidy };
      };`,
    'main.js':
      "const made = require('./lib').init('de'); console.log(made.greet(), made.shout('a'), made.tidy(' b '));",
  });
  recordUndisturbed(ws, [process.execPath, 'main.js']);
  assertAllSame(ws);
  const after = (edits, name) => callsIn(afterEdit(ws, 'lib.js', edits), name).map(({ verdict }) => verdict);
  assert.deepEqual(after({ "' 1'": "' 2'" }, 'init.greet'), ['changed']);
  assert.deepEqual(after({ "'!'": "'?'" }, 'init.shout'), ['changed']);
  assert.deepEqual(after({ 'text.trim()': 'text' }, 'init.tidy'), ['changed']);
});
