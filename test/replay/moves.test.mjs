import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { commitAll, listed } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const total = `function total(items, rate) {
  let sum = 0;
  for (const item of items) sum += item.price * item.count;
  return Math.round(sum * rate * 100) / 100;
}`;
const cart = `let made = 0;
class Cart {
  constructor() { this.items = []; made++; }
  add(item) { this.items.push(item); return this; }
  get size() { return this.items.length; }
}
module.exports = { Cart };`;
const files = {
  'total.js': `${total}\nmodule.exports = total;`,
  'cart.js': cart,
  'main.js': `const cart = new (require('./cart').Cart)().add({ price: 2, count: 3 });
    const isEmpty = (any) => any.size === 0;
    isEmpty(cart);
    require('./total')(cart.items, 1.2);`,
};

function recorded(t, more = {}) {
  const app = workspace(t, { ...files, ...more });
  app.record('node', 'main.js');
  return app;
}

function verdicts(app, ...args) {
  return Object.fromEntries(
    app.replay(...args).functions.map(({ id, calls }) => [id, calls.map(({ verdict }) => verdict).join()]),
  );
}

test('a renamed function takes its trace along, also when it was edited a little', (t) => {
  const app = recorded(t);
  app.write('total.js', files['total.js'].replaceAll('total', 'sumOf'));
  assert.deepEqual(verdicts(app, 'total.js'), { 'total.js#sumOf': 'same' });
  app.write('total.js', files['total.js'].replaceAll('total', 'gross').replace('* rate', '/ rate'));
  assert.deepEqual(verdicts(app, 'total.js'), { 'total.js#gross': 'changed' });
});

test('a class that was renamed and moved is followed inside the calls of other functions, and in run logs', (t) => {
  const app = recorded(t);
  fs.rmSync(path.join(app.root, 'cart.js'));
  app.write('shop/basket.js', cart.replaceAll('Cart', 'Basket'));
  app.edit('main.js', "('./cart').Cart", "('./shop/basket').Basket");
  assert.deepEqual(verdicts(app), {
    'main.js#isEmpty': 'same',
    'shop/basket.js#Basket.add': 'same',
    'shop/basket.js#Basket.constructor': 'same',
    'shop/basket.js#Basket.get size': 'same',
    'total.js#total': 'same',
  });
  assert.deepEqual([app.replay('--run').status, app.replay('--run').totals.same], [0, 4]);
});

test('recording after a rename adds to the old history', (t) => {
  const app = recorded(t);
  app.write('total.js', files['total.js'].replaceAll('total', 'sumOf'));
  app.edit('main.js', '1.2', '1.3');
  app.record('node', 'main.js');
  assert.deepEqual(listed(app, 'total.js'), { 'total.js#sumOf': 2 });
});

test('with two equal candidates, or none like it, the function stays missing', (t) => {
  const app = recorded(t);
  for (const text of [
    `${total.replace('total', 'one')}\n${total.replace('total', 'two')}`,
    'function other(items) { return items.length; }',
  ]) {
    app.write('total.js', `${text}\nmodule.exports = {};`);
    assert.deepEqual(verdicts(app, 'total.js'), { 'total.js#total': 'missing' });
  }
});

test('a twin that was there all along does not inherit the trace of a deleted function', (t) => {
  const app = recorded(t, { 'total.js': `${files['total.js']}\n${total.replace('total', 'twin')}` });
  commitAll(app);
  app.write('total.js', `${total.replace('total', 'twin')}\nmodule.exports = { twin };`);
  assert.deepEqual(verdicts(app, 'total.js'), { 'total.js#total': 'missing' });
});

test("the function behind a file's export takes over the trace, whatever its text", (t) => {
  const app = recorded(t);
  app.write('total.js', 'module.exports = function zero() { return 0; };');
  assert.deepEqual(verdicts(app, 'total.js'), { 'total.js#zero': 'changed' });
});

test('a function that has its name from a local variable follows when that is renamed', (t) => {
  const plugin = (schema, n) =>
    `module.exports = function plugin(${schema}) { ${schema}.statics.count = (${n}) => ${n}.length; };`;
  const app = recorded(t, {
    'plugin.js': plugin('schema', 'rows'),
    'main.js': `const schema = { statics: {} }; require('./plugin')(schema); schema.statics.count([1]);`,
  });
  app.write('plugin.js', plugin('model', 'list'));
  assert.deepEqual(verdicts(app, 'plugin.js'), {
    'plugin.js#plugin': 'same',
    'plugin.js#plugin.model.statics.count': 'same',
  });
});

test('a callback follows when the variable that it is named after is renamed, and not when another takes its place', (t) => {
  const track = (res, id, target = res) => `
    module.exports = function track(${res}, other, onFinished, onHeaders) {
      const ${id} = 1;
      onFinished(${target}, function () { return ${id}; });
      onHeaders(${res}, function () { return ${id}; });
    };`;
  const main = `const call = (_, fn) => fn(); require('./track')({}, {}, call, call);`;
  const app = recorded(t, { 'track.js': track('res', 'id'), 'main.js': main });
  app.write('track.js', track('response', 'timer'));
  assert.deepEqual(verdicts(app, 'track.js'), {
    'track.js#track': 'same',
    'track.js#track.onFinished(response)': 'same',
    'track.js#track.onHeaders(response)': 'same',
  });
  app.write('track.js', track('response', 'count', 'other'));
  assert.equal(verdicts(app, 'track.js')['track.js#track.onFinished(response)'], 'missing');
});

test('a strategy follows when the variable with its options is renamed', (t) => {
  const auth = (options, users) => `
    class Strategy { constructor(_, verify) { verify(1); } }
    module.exports = (${users}) => {
      const ${options} = {};
      new Strategy(${options}, (payload, done) => ${users}.length + payload);
    };`;
  const app = recorded(t, { 'auth.js': auth('params', 'users'), 'main.js': `require('./auth')([]);` });
  app.write('auth.js', auth('options', 'rows'));
  assert.equal(verdicts(app, 'auth.js')['auth.js#new Strategy(options)'], 'same');
});

test('a handler follows when its router is renamed, and not to the same route of another router', (t) => {
  const route = (router, n) => `${router}.get('/', (${n}) => ${n}.length);`;
  const routes = (router, n, more = '') =>
    `export default function (${router}, admin) { ${more} ${n ? route(router, n) : ''} }`;
  const main = `import('./routes.mjs').then((routes) => routes.default({ get: (path, handler) => handler([1]) }, { get() {} }));`;
  const handlersIn = (app) =>
    Object.entries(verdicts(app, 'routes.mjs')).filter(([id]) => id.includes('.get('));

  const renamed = recorded(t, { 'routes.mjs': routes('fastify', 'rows'), 'main.js': main });
  renamed.write('routes.mjs', routes('app', 'list'));
  assert.deepEqual(handlersIn(renamed), [["routes.mjs#app.get('/')", 'same']]);

  const other = `admin.get('/', () => 'admin');`;
  const removed = recorded(t, { 'routes.mjs': routes('fastify', 'rows', other), 'main.js': main });
  commitAll(removed);
  removed.write('routes.mjs', routes('fastify', '', other));
  assert.deepEqual(handlersIn(removed), [["routes.mjs#fastify.get('/')", 'missing']]);
});
