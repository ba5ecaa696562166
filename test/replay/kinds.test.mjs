// Values whose state is not in their fields.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nodeBinary } from '../support/nodes.mjs';
import { assertAllSame, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { cli, workspace } from '../support/workspace.mjs';

/** Records and replays on one version of Node. */
function recorded(t, major, files, ...args) {
  const ws = workspace(t, files, { packages: true });
  ws.reprise = (...words) => ws.run(nodeBinary(major), cli, ...words);
  recordUndisturbed(ws, [nodeBinary(major), ...args]);
  return ws;
}

/** The calls that differ once every `* 2` of a file is `* 3`. Before that, all must be the same. */
function afterTripling(ws, file) {
  assertAllSame(ws, file);
  ws.write(file, ws.read(file).replaceAll('* 2', '* 3'));
  return deviations(ws.replay(file));
}

test("functions with properties, and a factory's constructor and its instances", (t) => {
  const files = {
    'lib.js': `
      function price(n) { return n * this.rates.eu * 2; }
      function makeApp() {
        function app() {}
        app.rates = { eu: 1 * 2 };
        app.price = price;
        return app;
      }
      const shared = {
        scaled() { return new this.constructor(this.value * 2 * this.constructor.unit); },
      };
      function clone(unit) {
        function Big(value) {
          if (!(this instanceof Big)) return new Big(value);
          this.value = value;
          this.constructor = Big;
        }
        Big.prototype = shared;
        Big.unit = unit;
        return Big;
      }
      module.exports = { makeApp, Big: clone(1), clone };`,
    'main.js': `
      const { makeApp, Big, clone } = require('./lib');
      console.log(makeApp().price(5), new Big(2).scaled().value, clone(10)(3).scaled().value);`,
  };
  assert.deepEqual(afterTripling(recorded(t, 20, files, 'main.js'), 'lib.js'), [
    'makeApp changed: result.rates.eu',
    'price changed: result',
    'shared.scaled changed: result.value',
  ]);
});

test("a factory's constructor that knows itself by a variable, and whose prototype leads back to it", (t) => {
  const files = {
    'lib.js': `
      const base = { twice() { return this.value * 2; } };
      function model(unit) {
        const Model = function (value) {
          if (!(this instanceof Model)) return new Model(value);
          prototype.unit = unit;
          this.value = value * this.unit * 2;
        };
        const prototype = (Model.prototype = Object.create(base));
        prototype.constructor = Model;
        return Model;
      }
      function copyOf(Model, value) { return new (new Model(value).constructor)(value * 2).value; }
      module.exports = { model, copyOf };`,
    'main.js': `
      const { model, copyOf } = require('./lib');
      const Metres = model(10);
      console.log(Metres(1).twice(), new Metres(2).value, copyOf(Metres, 3));`,
  };
  assert.deepEqual(
    [...new Set(afterTripling(recorded(t, 20, files, 'main.js'), 'lib.js'))],
    ['base.twice changed: result', 'copyOf changed: result', 'model.Model changed: result.value'],
  );
});

test('Temporal values and its clock', (t) => {
  const files = {
    'lib.js': `
      const start = Temporal.PlainDate.from('2026-01-01');
      exports.due = (days) => start.add({ days: days * 2 });
      exports.booking = (at, length) => ({ ends: at.add(length).add({ hours: 1 * 2 }) });
      exports.expiry = () => [Temporal.Now.instant().add({ seconds: 1 * 2 }), Temporal.Now.plainDateTimeISO()];`,
    'main.js': `
      const { due, booking, expiry } = require('./lib');
      const at = Temporal.ZonedDateTime.from('2026-03-29T00:00[Europe/Paris]');
      console.log(JSON.stringify([due(1), booking(at, Temporal.Duration.from('PT1H'))]), expiry().length);`,
  };
  assert.deepEqual(afterTripling(recorded(t, 26, files, 'main.js'), 'lib.js'), [
    'booking changed: result.ends',
    'due changed: result',
    'expiry changed: result[0]',
  ]);
});

for (const major of [20, 26]) {
  test(`the Fetch API's objects, streamed bodies and AsyncLocalStorage, on Node ${major}`, (t) => {
    const files = {
      'lib.mjs': `
        import { AsyncLocalStorage } from 'node:async_hooks';
        const formOf = (value) => { const form = new FormData(); form.set('n', value); return form; };
        const post = async (url, body) => (await fetch(url, { method: 'POST', body })).status;
        export const context = new AsyncLocalStorage();
        export const fromContext = () => context.getStore().n * 2;
        export const takeHeaders = (headers) => headers.set('n', headers.get('n') * 2);
        export const takeRequest = async (request) => (await request.json()).n * 2;
        export const takeResponse = async (response) => (await response.text()) * 2;
        export const takeForm = async (form) => (await form.get('file').text()) * 2;
        export const makeRequest = (n) => new Request('http://localhost/', { method: 'PUT', body: String(n * 2) });
        export const makeBlob = (n) => new Blob([String(n * 2)]);
        export const sendRequest = async (url) => (await fetch(new Request(url, { method: 'POST', body: String(1 * 2) }))).status;
        export const sendForm = (url) => post(url, formOf(1 * 2)).then(String);
        export const sendBlob = (url) => post(url, new Blob([String(1 * 2)])).then(String);
        export async function events(url) {
          const sizes = [];
          for await (const chunk of (await fetch(url)).body) sizes.push(chunk.length * 2);
          return sizes;
        }
        export async function firstEvent(url) {
          const reader = (await fetch(url)).body.pipeThrough(new TextDecoderStream()).getReader();
          const { value } = await reader.read();
          await reader.cancel();
          return value.length * 2;
        }`,
      'main.test.mjs': `
        import { createServer } from 'node:http';
        import * as lib from './lib.mjs';
        const server = createServer((req, res) => req.resume().on('end', () => {
          res.write('data: a\\n\\n');
          setTimeout(() => res.end('data: b\\n\\n'), 10);
        }));
        await new Promise((done) => server.listen(0, '127.0.0.1', done));
        const url = 'http://127.0.0.1:' + server.address().port;
        const form = new FormData();
        form.set('file', new File(['4'], 'n.txt'));
        lib.takeHeaders(new Headers({ n: '1' }));
        console.log(lib.context.run({ n: 3 }, lib.fromContext), lib.makeRequest(1).method, lib.makeBlob(1).size);
        console.log(await lib.takeRequest(new Request(url, { method: 'POST', body: '{"n":2}' })));
        console.log(await lib.takeResponse(new Response('3')), await lib.takeForm(form));
        for (const name of ['sendRequest', 'sendForm', 'sendBlob', 'events', 'firstEvent']) await lib[name](url);
        server.closeAllConnections();
        server.close();`,
    };
    const changed = afterTripling(recorded(t, major, files, 'main.test.mjs'), 'lib.mjs');
    assert.deepEqual(
      changed.map((line) => line.replace(/^(events changed: result).*/, '$1')),
      [
        'events changed: result',
        'firstEvent changed: result',
        'fromContext changed: result',
        'makeBlob changed: result.content',
        'makeRequest changed: result.body',
        'sendBlob changed: asked.fetch[0].args[0].body.content',
        'sendForm changed: asked.fetch[0].args[0].body.n',
        'sendRequest changed: asked.fetch[0].args[0].body',
        'takeForm changed: result',
        'takeHeaders changed: args[0].n',
        'takeRequest changed: result',
        'takeResponse changed: result',
      ],
    );
  });
}

test('query builders and other thenables, awaited or returned', (t) => {
  const files = {
    'lib.js': `
      exports.awaited = async (db) => (await db('users').where({ id: 1 })).length * 2;
      exports.returned = async (db) => db('users').where({ id: 1 * 2 });
      exports.together = async (db) => (await Promise.all([db('a'), db('b').where({ id: 1 })])).flat().length * 2;
      exports.refused = async (db) => { try { await db('none'); } catch (error) { return error.message.length * 2; } };
      exports.chained = (db) => void db('users').then((rows) => rows.length * 2);
      exports.plain = async (thenable) => (await thenable) * 2;`,
    'main.test.js': `
      const lib = require('./lib');
      class Builder extends require('node:events') {
        constructor(table) { super(); this.rows = table === 'none' ? undefined : [{ id: 1 }, { id: 2 }]; }
        where({ id }) { this.rows = this.rows.filter((row) => row.id === id); return this; }
        then(resolve, reject) { setTimeout(() => (this.rows ? resolve(this.rows) : reject(new Error('no table'))), 1); }
      }
      (async () => {
        for (const name of ['chained', 'awaited', 'returned', 'together', 'refused']) console.log(await lib[name]((table) => new Builder(table)));
        console.log(await lib.plain({ then(resolve) { resolve(4); } }));
      })();`,
  };
  assert.deepEqual(afterTripling(recorded(t, 20, files, 'main.test.js'), 'lib.js'), [
    'awaited changed: result',
    'chained changed: asked.effects[0].then[0].answers[0]',
    'plain changed: result',
    'refused changed: result',
    'returned changed: asked.effects[0].where[0].args[0].id',
    'together changed: result',
  ]);
});

for (const [name, type, args] of [
  ['tsx', 'commonjs', ['node_modules/tsx/dist/cli.mjs']],
  ['Node 26', 'module', []],
]) {
  test(`namespaces and exported variables, under ${name}`, (t) => {
    const files = {
      'package.json': JSON.stringify({ type }),
      'dep.ts': `export const RATE = 5;\nexport let count = 0;\nexport function bump() { count++; }`,
      'lib.ts': `
        import { bump, count } from './dep.ts';
        import * as dep from './dep.ts';
        export function next(n: number) { bump(); return count + dep.RATE + n * 2; }
        export function withModule(n: number) { return { dep, n: n * 2 }; }`,
      'main.ts': `import { next, withModule } from './lib.ts';\nconsole.log(next(1), next(2), withModule(1).n);`,
    };
    assert.deepEqual(afterTripling(recorded(t, 26, files, ...args, 'main.ts'), 'lib.ts'), [
      'next changed: result',
      'withModule changed: result.n',
    ]);
  });
}

for (const major of [20, 24]) {
  test(`Stats and Dirents that a call returns, on Node ${major}`, (t) => {
    const files = {
      'lib.js': `
        const fs = require('node:fs');
        exports.stat = (file) => { const stats = fs.statSync(file); return [stats, stats.isFile() * 2, +stats.mtime]; };
        exports.list = (folder) => fs.readdirSync(folder, { withFileTypes: true }).map((each) => [each, each.isDirectory() * 2]);`,
      'data/inner/a.txt': 'a',
      'lib.test.js': "const lib = require('./lib'); lib.stat('data/inner/a.txt'); lib.list('data');",
    };
    assert.deepEqual(afterTripling(recorded(t, major, files, 'lib.test.js'), 'lib.js'), [
      'list changed: result[0][1]',
      'stat changed: result[1]',
    ]);
  });

  test(`Stats and Dirents that a call takes, on Node ${major}`, (t) => {
    const files = {
      'lib.js': `
        exports.weigh = ({ stats }) => [stats.isFile() * 2, stats.isDirectory(), stats.size, +stats.mtime];
        exports.kinds = (entries) => entries.map((each) => [each.name, each.isDirectory() * 2, each.isFile()]);`,
      'data/inner/a.txt': 'a',
      'data/z.txt': 'z',
      'lib.test.js': `
        const fs = require('node:fs');
        const lib = require('./lib');
        lib.weigh({ stats: fs.statSync('data/z.txt') });
        lib.kinds(fs.readdirSync('data', { withFileTypes: true }));`,
    };
    assert.deepEqual(afterTripling(recorded(t, major, files, 'lib.test.js'), 'lib.js'), [
      'kinds changed: result[0][1]',
      'weigh changed: result[0]',
    ]);
  });
}

test('instances of a class whose prototype was replaced, and which its own file never names', (t) => {
  const files = {
    'cookie.js': `
      var Cookie = module.exports = function Cookie(age) { this.age = age * 2; };
      Cookie.prototype = { doubled: function () { return this.age * 2; } };`,
    'lib.test.js': "new (require('./cookie'))(1).doubled();",
  };
  assert.deepEqual(afterTripling(recorded(t, 20, files, 'lib.test.js'), 'cookie.js'), [
    'Cookie changed: result.age',
    'Cookie.doubled changed: result',
  ]);
});

for (const major of [20, 24]) {
  test(`what url.parse gives, as an input and as a result, on Node ${major}`, (t) => {
    const files = {
      'lib.js': `
        const url = require('node:url');
        exports.make = (text) => Object.assign(url.parse(text, true), { port: 40 * 2 });
        exports.alter = (uri) => { uri.search = null; uri.query.page = 4 * 2; };
        exports.show = (uri) => url.format(uri).length * 2;`,
      'lib.test.js':
        "const lib = require('./lib'), uri = lib.make('http://a.test/b?c=d'); lib.alter(uri); lib.show(uri);",
    };
    assert.deepEqual(afterTripling(recorded(t, major, files, '--no-deprecation', 'lib.test.js'), 'lib.js'), [
      'alter changed: args[0].query.page',
      'make changed: result.port',
      'show changed: result',
    ]);
  });
}
