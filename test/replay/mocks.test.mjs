// Calls that were recorded under tests replay with what they really saw.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nodeBinary } from '../support/nodes.mjs';
import { afterEdit, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { linkTestTools } from '../support/tools.mjs';
import { workspace } from '../support/workspace.mjs';

const url = 'http://127.0.0.1:9/item';
const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--no-cache'];

/** The tests check their own mocks, so they pass only if recording leaves those as they are. */
function record(t, files, major, ...args) {
  const ws = workspace(t, { 'package.json': '{}', ...files });
  linkTestTools(ws);
  const { status, stdout, stderr } = ws.record(nodeBinary(major), ...args);
  assert.equal(status, 0, stdout + stderr);
  assert.doesNotMatch(stderr, /could not be/);
  return ws;
}

/** Every function of the file multiplies by 2. */
function assertCatchesAll(ws, file, names) {
  assertAllSame(ws, file);
  ws.write(file, ws.read(file).replaceAll('* 2', '* 3'));
  const changed = deviations(ws.replay(file)).map((line) => line.split(':')[0]);
  assert.deepEqual([...new Set(changed)], names.map((name) => `${name} changed`).sort());
}

const uses = {
  viaModule: '(n) => dep.rate() - dep.fee() + n * 2',
  viaNames: '(n) => fee() - rate() + n * 2',
  viaSpy: '(n) => clock.zone() + n * 2',
  viaStatic: '(n) => Shop.open() + n * 2',
  viaPackage: `async (n) => (await axios.get('/a')).data - (await axios.post('/b')).data + n * 2`,
  viaFetch: `async (n) => (await (await fetch('${url}')).json()).price + n * 2`,
  stamp: '(n) => [Date.now() + n * 2, new Date(), performance.now()]',
  later: '(date) => new Date(date.getTime() * 2)',
  dice: '(n) => Math.random() + n * 2',
  notify: '([first, second]) => second(1) - first(2) * 2',
};
const names = Object.keys(uses);
const exported = (prefix) =>
  Object.entries(uses)
    .map(([name, code]) => `${prefix}${name} = ${code};`)
    .join('\n');

/** `mocker` is `jest` or `vi`. */
const suite = (mocker) => `
  afterEach(() => { ${mocker}.useRealTimers(); ${mocker}.restoreAllMocks(); });
  test('modules', async () => {
    dep.fee.mockReturnValueOnce(7).mockReturnValue(8);
    expect([lib.viaModule(1), lib.viaNames(1)]).toEqual([95, -90]);
    expect(dep.fee).toHaveBeenCalledTimes(2);
    expect(lib.viaSpy(1)).toBe(3);
    ${mocker}.spyOn(clock, 'zone').mockReturnValue(50);
    expect(lib.viaSpy(2)).toBe(54);
    expect(lib.viaStatic(1)).toBe(3);
    const open = ${mocker}.spyOn(Shop, 'open').mockReturnValue(9);
    expect(lib.viaStatic(2)).toBe(13);
    open.mockRestore();
    expect(lib.viaStatic(3)).toBe(7);
    axios.get.mockResolvedValue({ data: 10 });
    axios.post.mockResolvedValue({ data: 1 });
    expect(await lib.viaPackage(1)).toBe(11);
    expect(lib.notify([${mocker}.fn(() => 1), ${mocker}.fn(() => 10)])).toBe(8);
  });
  test('fetch', async () => {
    const spy = ${mocker}.spyOn(globalThis, 'fetch').mockResolvedValueOnce(Response.json({ price: 1 }));
    const pending = lib.viaFetch(1);
    expect(fetch).toBe(spy);
    expect(await pending).toBe(3);
    spy.mockResolvedValueOnce({ json: async () => ({ price: 5 }) });
    expect(await lib.viaFetch(2)).toBe(9);
    expect(spy).toHaveBeenCalledTimes(2);
  });
  test('time and chance', () => {
    ${mocker}.useFakeTimers({ now: 1000 });
    expect(lib.stamp(1)[0]).toBe(1002);
    expect(lib.later(new Date()).getTime()).toBe(2000);
    ${mocker}.useRealTimers();
    ${mocker}.spyOn(Date, 'now').mockReturnValue(5);
    ${mocker}.spyOn(Math, 'random').mockReturnValue(0.5);
    expect([lib.stamp(2)[0], lib.dice(1)]).toEqual([9, 2.5]);
  });`;

test('Jest 30 on Node 26: mocks of modules and packages, spies and fake timers', (t) => {
  const files = {
    'dep.js': `exports.rate = () => 1;\nexports.fee = () => 1;`,
    'clock.js': `exports.zone = () => 1;`,
    'shop.js': `exports.Shop = class Shop { static open() { return 1; } };`,
    'lib.js': `
      const axios = require('axios');
      const clock = require('./clock');
      const { Shop } = require('./shop');
      const dep = require('./dep');
      const { rate, fee } = require('./dep');
      ${exported('exports.')}`,
    'lib.test.js': `
      jest.mock('axios');
      jest.mock('./dep', () => ({ rate: () => 100, fee: jest.fn() }));
      const [axios, clock, dep, lib] = ['axios', './clock', './dep', './lib'].map((name) => require(name));
      const { Shop } = require('./shop');
      ${suite('jest')}`,
  };
  assertCatchesAll(record(t, files, 26, 'node_modules/jest/bin/jest.js', '-i'), 'lib.js', names);
});

test("an error of fs is no Error in a replay if it was none in Jest's realm", (t) => {
  const files = {
    'lib.js': `exports.whyNot = (file) => {
      try { require('node:fs').statSync(file); } catch (error) { return [error instanceof Error, error.code.length * 2]; }
    };`,
    'lib.test.js': `test('all', () => expect(require('./lib').whyNot('nothing')).toEqual([false, 12]));`,
  };
  assertCatchesAll(record(t, files, 24, 'node_modules/jest/bin/jest.js', '-i'), 'lib.js', ['whyNot']);
});

test('a mock of a package may consist of plain functions', (t) => {
  const files = {
    'lib.js': `
      const axios = require('axios');
      const { createElement } = require('react');
      exports.whole = (n) => axios.getUri() + n * 2;
      exports.named = (n) => createElement('p') + n * 2;`,
    'lib.test.js': `
      jest.mock('axios', () => ({ getUri: () => 'here' }));
      jest.mock('react', () => ({ createElement: (tag) => tag }));
      const lib = require('./lib');
      test('all', () => expect([lib.whole(1), lib.named(1)]).toEqual(['here2', 'p2']));`,
  };
  assertCatchesAll(record(t, files, 24, 'node_modules/jest/bin/jest.js', '-i'), 'lib.js', ['whole', 'named']);
});

test('Vitest 4: the same in ES modules', (t) => {
  const files = {
    'dep.ts': `export const rate = () => 1;\nexport const fee = () => 1;`,
    'clock.ts': `export default { zone: () => 1 };`,
    'shop.ts': `export class Shop { static open() { return 1; } }`,
    'lib.ts': `
      import axios from 'axios';
      import clock from './clock';
      import { Shop } from './shop';
      import * as dep from './dep';
      import { rate, fee } from './dep';
      ${exported('export const ')}`,
    'lib.test.ts': `
      import { afterEach, expect, test, vi } from 'vitest';
      import axios from 'axios';
      import clock from './clock';
      import { Shop } from './shop';
      import * as dep from './dep';
      import * as lib from './lib';
      vi.mock('axios');
      vi.mock('./dep', () => ({ rate: () => 100, fee: vi.fn() }));
      ${suite('vi')}`,
  };
  assertCatchesAll(record(t, files, 24, ...vitest), 'lib.ts', names);
});

test("nock, msw, Sinon, node:test's mocks and fakes that a test writes itself", (t) => {
  const price = `async (n) => (await (await fetch('${url}')).json()).price + n * 2`;
  const files = {
    'dep.js': `exports.rate = () => 1;\nexports.fee = () => 1;`,
    'lib.js': `
      const fs = require('node:fs');
      const axios = require('axios');
      const dep = require('./dep');
      exports.nockFetch = ${price};
      exports.nockAxios = async (n) => (await axios.post('${url}', { n: n * 2 }, { proxy: false })).data;
      exports.mswFetch = ${price};
      exports.ownFetch = ${price};
      exports.sinonClock = (n) => [Date.now() + n * 2, new Date(), process.hrtime()];
      exports.sinonStubs = (n) => dep.fee() - dep.rate() + n * 2;
      exports.nodeClock = (n) => [Date.now() + n * 2, new Date()];
      exports.nodeMocks = (n) => dep.fee(n) - dep.rate() + n * 2;
      exports.file = (n) => fs.readFileSync('absent.txt', 'utf8') + n * 2;`,
    'lib.test.js': `
      const { equal } = require('node:assert/strict');
      const { test } = require('node:test');
      const [sinon, dep, lib] = ['sinon', './dep', './lib'].map((name) => require(name));
      test('msw', async () => {
        const server = require('msw/node').setupServer(require('msw').http.get('${url}', () => Response.json({ price: 3 })));
        server.listen({ onUnhandledRequest: 'error' });
        equal(await lib.mswFetch(1), 5);
        server.close();
      });
      test('nock', async () => {
        const nock = require('nock');
        nock.disableNetConnect();
        nock('http://127.0.0.1:9').get('/item').reply(200, { price: 7 }).post('/item').reply(200, 'done');
        equal(await lib.nockFetch(1), 9);
        equal(await lib.nockAxios(1), 'done');
        nock.restore();
      });
      test('own', async () => {
        globalThis.fetch = async () => ({ json: async () => ({ price: 1 }) });
        equal(await lib.ownFetch(1), 3);
      });
      test('sinon', () => {
        sinon.useFakeTimers({ now: 10, toFake: ['Date', 'hrtime'] });
        sinon.stub(dep, 'rate').returns(5);
        sinon.stub(dep, 'fee').returns(50);
        equal(lib.sinonClock(1)[0] + lib.sinonStubs(1), 59);
        sinon.restore();
      });
      test('node', ({ mock }) => {
        mock.timers.enable({ apis: ['Date'], now: 20 });
        mock.method(dep, 'rate', () => 6);
        mock.method(dep, 'fee', (n) => n * 60);
        mock.method(require('node:fs'), 'readFileSync', () => 'text');
        equal(lib.nodeClock(1)[0] + lib.nodeMocks(1) + lib.file(1), '78text2');
      });`,
  };
  const all = [...files['lib.js'].matchAll(/exports\.(\w+)/g)].map(([, name]) => name);
  assertCatchesAll(record(t, files, 22, '--test', 'lib.test.js'), 'lib.js', all);
});

test('a stub on a prototype, a stub of process.exit, and requests to a port that goes without saying', (t) => {
  const files = {
    'store.js': `exports.Store = class Store { size() { return 1; } };`,
    'lib.js': `
      const axios = require('axios');
      const { Store } = require('./store');
      exports.size = (n) => new Store().size() + n * 2;
      exports.quit = (n) => { process.exit(n * 2); return 'went on'; };
      exports.ask = async (n) => (await axios.get('https://shop.test/' + n * 2, { proxy: false })).data;
      exports.send = (n) => { require('node:http').request({ hostname: 'shop.test', path: '/' + n * 2 }).end(); };`,
    'lib.test.js': `
      const { deepEqual } = require('node:assert/strict');
      const [sinon, nock, lib] = ['sinon', 'nock', './lib'].map((name) => require(name));
      require('node:test')('all', async () => {
        const sizes = [lib.size(1)];
        sinon.stub(require('./store').Store.prototype, 'size').returns(50);
        sinon.stub(process, 'exit');
        sizes.push(lib.size(2), lib.quit(1));
        sinon.restore();
        deepEqual([...sizes, lib.size(3)], [3, 54, 'went on', 7]);
        nock.disableNetConnect();
        nock('https://shop.test').get('/2').reply(200, 'found');
        deepEqual(await lib.ask(1), 'found');
        // As nock 13 gives it: with no protocol and no host.
        require('node:http').request = ({ path }) =>
          Object.assign(new (require('node:stream').PassThrough)(), { method: 'GET', path, getHeaders: () => ({}) });
        lib.send(1);
      });`,
  };
  const ws = record(t, files, 22, '--test', 'lib.test.js');
  assert.equal(callsIn(ws.replay(), 'size').length, 3);
  assertCatchesAll(ws, 'lib.js', ['size', 'quit', 'ask', 'send']);
});

test('React elements compare by type and props, and hooks and the DOM are named as reasons', (t) => {
  const files = {
    'tsconfig.json': '{ "compilerOptions": { "jsx": "react-jsx" } }',
    'lib.tsx': `
      import { useState } from 'react';
      export function Price({ n, children }) { return <b className="p">{n * 2}{children}</b>; }
      export function Counter() {
        const [count, setCount] = useState(1);
        const [, setOther] = useState(1);
        const add = () => { setOther(0); setCount(count * 2); };
        return <button onClick={add}>{count}</button>;
      }
      export function title(n) { document.title = 'T' + n * 2; }`,
    'lib.test.tsx': `
      import { act } from 'react';
      import { createRoot } from 'react-dom/client';
      import { expect, test } from 'vitest';
      import { Counter, Price, title } from './lib';
      test('renders', () => {
        globalThis.IS_REACT_ACT_ENVIRONMENT = true;
        const main = document.body.appendChild(document.createElement('main'));
        act(() => createRoot(main).render(<><Price n={2}><i>!</i></Price><Counter /></>));
        act(() => main.querySelector('button').click());
        title(1);
        expect(main.textContent).toBe('4!2');
      });`,
  };
  const ws = record(t, files, 22, ...vitest, '--environment', 'jsdom');
  const refused = [
    'Counter unreplayable: It calls the React hook useState, which works only while React renders it.',
    'title unreplayable: It uses the global document, which a DOM such as jsdom provided and replay lacks.',
  ];
  assert.deepEqual(
    deviations(ws.replay()).map((line) => line.split(' It was recorded')[0]),
    refused,
  );
  ws.write('lib.tsx', ws.read('lib.tsx').replaceAll('* 2', '* 3'));
  const report = ws.replay();
  assert.deepEqual(
    ['Price', 'Counter.add'].map((name) => callsIn(report, name)[0].differences.map(({ path }) => path)),
    [['result.props.children[0]'], ['asked.closure.setCount[0].args[0]']],
  );
});

test('an instance of a mocked class is an input with a stand-in for each method, under Jest and Vitest', (t) => {
  const body = (mocker) => `
    ${mocker}.mock('./shelf.js');
    test('total', () => {
      const shelf = new Shelf();
      shelf.count.mockReturnValue(3);
      shelf.price.mockReturnValue(5);
      expect(total(shelf)).toBe(13);
    });`;
  const shelf = 'class Shelf { count() { return 0; } price() { return 0; } }';
  const total = 'total = (shelf) => shelf.count() + shelf.price() * 2;';
  const underJest = {
    'shelf.js': `exports.Shelf = ${shelf};`,
    'lib.js': `exports.${total}`,
    'lib.test.js': `const { Shelf } = require('./shelf.js'); const { total } = require('./lib.js'); ${body('jest')}`,
  };
  const underVitest = {
    'package.json': '{ "type": "module" }',
    'shelf.js': `export ${shelf}`,
    'lib.js': `export const ${total}`,
    'lib.test.js': `import { expect, test, vi } from 'vitest';
      import { Shelf } from './shelf.js'; import { total } from './lib.js'; ${body('vi')}`,
  };
  assertCatchesAll(record(t, underJest, 24, 'node_modules/jest/bin/jest.js', '--no-cache'), 'lib.js', [
    'total',
  ]);
  assertCatchesAll(record(t, underVitest, 24, ...vitest), 'lib.js', ['total']);
});

test('an argument that a spy keeps among the inputs is still the same object', (t) => {
  const ws = record(
    t,
    {
      'lib.js': `
        exports.List = class List { items = []; add(item) { this.items.push(item); } };
        exports.Form = class Form {
          constructor(list) { this.list = list; }
          field(size) { const item = { size: size * 2 }; this.list.add(item); this.last = item; }
        };`,
      'lib.test.js': `
        const { Form, List } = require('./lib');
        test('field', () => {
          const list = new List();
          jest.spyOn(list, 'add');
          new Form(list).field(1);
          expect(list.add).toHaveBeenCalledWith({ size: 2 });
        });`,
    },
    20,
    'node_modules/jest/bin/jest.js',
  );
  assertCatchesAll(ws, 'lib.js', ['Form.field']);
});

test("defaults stay left out under Jest's coverage, and for a callback", (t) => {
  const ws = record(
    t,
    {
      'lib.js': `
        exports.plain = function plain(n, step = 1 * 2) { return n + step; };
        exports.arrow = (n, { step } = { step: 1 * 2 }) => n + step;
        exports.ask = (stamp) => stamp(1 * 2);`,
      'lib.test.js': `
        const { plain, arrow, ask } = require('./lib');
        test('defaults', () => {
          expect([plain(1), arrow(1)]).toEqual([3, 3]);
          expect(ask(function stamp(n, seen = Array.of(n)) { return seen.length; })).toBe(1);
        });`,
    },
    20,
    'node_modules/jest/bin/jest.js',
    '--coverage',
  );
  assertCatchesAll(ws, 'lib.js', ['plain', 'arrow', 'ask']);
});

for (const [mocker, major, args, header] of [
  ['jest', 20, ['node_modules/jest/bin/jest.js', '-i'], ''],
  ['vi', 24, vitest, "import { expect, test, vi } from 'vitest';"],
]) {
  test(`a class that ${mocker} has mocked is instantiated as it was in the test`, (t) => {
    const load = (name, file) =>
      header ? `import { ${name} } from './${file}';` : `const { ${name} } = require('./${file}');`;
    const give = header ? 'export const ' : 'exports.';
    const files = {
      'shops.js': `${give}Shop = class Shop { price() { return 1; } };`,
      'banks.js': `${give}Bank = class Bank { rate() { return 1; } };`,
      'lib.js': `
        ${load('Shop', 'shops')}
        ${load('Bank', 'banks')}
        ${give}automatic = (n) => new Shop(n * 2).price();
        ${give}written = (n) => new Bank().rate(n) * 2;`,
      'lib.test.js': `
        ${header}
        ${mocker}.mock('./shops');
        ${mocker}.mock('./banks', () => ({ Bank: ${mocker}.fn(function () { return { rate: (n) => n + 4 }; }) }));
        ${load('Shop', 'shops')}
        ${load('automatic, written', 'lib')}
        test('classes', () => {
          Shop.prototype.price.mockReturnValue(7);
          expect([automatic(1), written(1)]).toEqual([7, 10]);
          expect(Shop).toHaveBeenCalledWith(2);
        });`,
    };
    assertCatchesAll(record(t, files, major, ...args), 'lib.js', ['automatic', 'written']);
  });
}

test('a constructor that a call is handed makes what it made in the recording', (t) => {
  const files = {
    'lib.js': `
      exports.refuse = (Failure, code) => { throw new Failure('bad', code * 2); };
      exports.open = (Store) => new Store({ size: 3 }).size * 2;`,
    'lib.test.js': `
      const lib = require('./lib');
      function Failure(message, code) { Object.assign(this, { message, code }); }
      Failure.prototype = Object.create(Error.prototype);
      require('node:assert').throws(() => lib.refuse(Failure, 200));
      lib.open(function Store({ size }) { this.size = size; });
      lib.open(class Store { constructor({ size }) { this.size = size + 1; } });`,
  };
  const ws = record(t, files, 20, 'lib.test.js');
  assertCatchesAll(ws, 'lib.js', ['refuse', 'open']);
  ws.write(
    'lib.js',
    files['lib.js'].replace('new Store({ size: 3 }).size * 2', 'new Store({ size: 3 }) instanceof Store'),
  );
  assert.match(deviations(ws.replay())[0], /^open unreplayable: It tests for an instance of args\[0\]/);
});

test('mocks that are proxies, as arguments and in the place of a module', (t) => {
  const files = {
    'db.js': 'exports.db = {};',
    'lib.js': `
      const { db } = require('./db');
      exports.viaModule = async (id) => (await db.user.find({ id: id * 2 })).age + (await db.post.count());
      exports.shallow = (shop) => shop.price('tea') * 2 - shop.fee();
      exports.guard = (context) => context.switchToHttp().getRequest().level * 2;
      exports.chained = (query) => { query.where('a').limit(5 * 2); };`,
    'lib.test.js': `
      const { createMock } = require('@golevelup/ts-jest');
      const { mock } = require('jest-mock-extended');
      jest.mock('./db', () => ({ db: require('jest-mock-extended').mockDeep() }));
      const { db } = require('./db');
      const lib = require('./lib');
      test('proxies', async () => {
        db.user.find.mockResolvedValue({ age: 30 });
        db.post.count.mockResolvedValue(4);
        expect(await lib.viaModule(1)).toBe(34);
        const shop = mock();
        shop.price.calledWith('tea').mockReturnValue(3);
        shop.fee.mockReturnValue(1);
        expect(lib.shallow(shop)).toBe(5);
        const context = createMock({ switchToHttp: () => ({ getRequest: () => ({ level: 4 }) }) });
        expect(lib.guard(context)).toBe(8);
        lib.chained(createMock());
      });`,
  };
  const ws = record(t, files, 20, 'node_modules/jest/bin/jest.js', '-i');
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'id * 2': 'id', 'shop.fee()': 'shop.tax()' })), [
    'shallow unreplayable: It reads args[0].tax, which the recording lacks; record again to capture it.',
    'viaModule changed: asked.lib.js#db.user.find[0].args[0].id',
  ]);
  assertCatchesAll(ws, 'lib.js', ['viaModule', 'shallow', 'guard', 'chained']);
});

test('a secret is not stored where a getter or a Proxy gives it, or where it is a key of a Proxy', (t) => {
  const files = {
    'lib.js': `
      exports.viaProxy = (config) => [config.apiKey, config.secrets.shop].length * 2;
      exports.viaGetter = (settings) => [settings.password].length * 2;
      exports.asKey = (sessions, accessToken) => sessions[accessToken].age * 2;`,
    'lib.test.js': `
      const lib = require('./lib');
      const deep = (data) => new Proxy(data, { get: (own, key) => (typeof own[key] === 'object' ? deep(own[key]) : own[key]) });
      class Settings extends require('node:events') { get password() { return 'opensesame' + 3; } }
      lib.viaProxy(deep({ apiKey: 'opensesame' + 1, secrets: { shop: 'opensesame' + 2 } }));
      lib.viaGetter(new Settings());
      lib.asKey(deep({ ['opensesame' + 4]: { age: 1 } }), 'opensesame' + 4);`,
  };
  const ws = record(t, files, 20, '--test', 'lib.test.js');
  assert.doesNotMatch(storedText(ws), /opensesame/);
  assertCatchesAll(ws, 'lib.js', ['viaProxy', 'viaGetter', 'asKey']);
});
