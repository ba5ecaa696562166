// Packages stay loaded from one replayed call to the next. No verdict may depend on what the others did to them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

function recorded(t, files, body) {
  const ws = workspace(t, {
    ...files,
    'all.test.js': `require('node:test')('all', async () => { ${body} });`,
  });
  linkClients(ws, 'packages-with-state');
  const { status, stdout } = ws.record(process.execPath, '--test');
  assert.equal(status, 0, stdout);
  return ws;
}

/** An edit that alters nothing, and yet lets a verdict be `changed`. */
function touch(ws, ...files) {
  for (const file of files) ws.write(file, `${ws.read(file)}\nconst unused = 1;`);
}

const setUpElsewhere = {
  'format.js': `const dayjs = require('dayjs');
    const Decimal = require('decimal.js');
    exports.day = (at) => dayjs.utc(at).locale('de').format('D. MMMM');
    exports.third = (n) => new Decimal(n).div(3).toString();`,
  'main.js': `const dayjs = require('dayjs');
    const Decimal = require('decimal.js');
    require('dayjs/locale/de');
    dayjs.extend(require('dayjs/plugin/utc'));
    console.log('The program starts.');
    exports.start = function start(name) {
      const options = {};
      options.precision = 4;
      Decimal.set(options);
      return name;
    };`,
};
const callSetUp = `require('./main').start('a'); require('./format').day(0); require('./format').third(1);`;

test('a call brings along the set-up that another file gave its packages, and shows an edit to that', (t) => {
  const ws = recorded(t, setUpElsewhere, callSetUp);
  touch(ws, 'format.js');
  assertAllSame(ws, 'format.js');
  assertAllSame(ws, '--run');
  const edited = afterEdit(ws, 'main.js', { 'precision = 4': 'precision = 5' }, 'format.js');
  assert.deepEqual(deviations(edited), ['third changed: result']);
});

test('so it does with what another file added to built-in objects', (t) => {
  const ws = recorded(
    t,
    {
      'dates.js': `exports.due = (at) => new Date(at).addDays(1); exports.print = (id) => JSON.stringify([BigInt(id)]);`,
      'main.js': `Date.prototype.addDays = function (days) { return new Date(+this + days * 864e5); };
        BigInt.prototype.toJSON = function () { return String(this); };
        exports.start = (name) => name;`,
    },
    `require('./main').start('a'); require('./dates').due(0); require('./dates').print(1);`,
  );
  touch(ws, 'dates.js');
  assertAllSame(ws, 'dates.js');
  const edited = afterEdit(ws, 'main.js', { 'String(this)': 'Number(this)' }, 'dates.js');
  assert.deepEqual(deviations(edited), ['print changed: result']);
});

test("a call that needs a set-up which no load can repeat is unstable, although that function's replay came first", (t) => {
  const ws = recorded(
    t,
    {
      'format.js': setUpElsewhere['format.js'],
      'main.js': `const Decimal = require('decimal.js'); exports.start = (precision) => { Decimal.set({ precision }); };`,
    },
    `require('./main').start(4); require('./format').third(1);`,
  );
  touch(ws, 'format.js');
  assert.equal(callsIn(ws.replay('format.js'), 'third')[0].verdict, 'unstable');
});

test('a set-up that has moved is no change, and the reason says to record again', (t) => {
  const ws = recorded(t, setUpElsewhere, callSetUp);
  ws.write('decimals.js', `require('decimal.js').set({ precision: 4 });`);
  ws.edit('main.js', 'Decimal.set(options);', `require('./decimals');`);
  assert.deepEqual(deviations(ws.replay('format.js')), [
    'third unreplayable: main.js#start no longer sets up decimal.js; record again.',
  ]);
});

test("a function that fills a package's object in a module variable runs before the calls that need it", (t) => {
  const ws = recorded(
    t,
    {
      'age.json': '{ "type": "number", "maximum": 120 }',
      'schemas.js': `const ajv = new (require('ajv'))();
        exports.addSchemas = () => { ajv.addSchema(JSON.parse(require('node:fs').readFileSync('age.json')), 'age'); };
        exports.isAge = (value) => ajv.validate('age', value);`,
    },
    `const schemas = require('./schemas'); schemas.addSchemas(); schemas.isAge(100);`,
  );
  assertAllSame(ws, 'schemas.js#isAge');
  const edited = afterEdit(ws, 'age.json', { 120: '99' }, 'schemas.js#isAge');
  assert.deepEqual(deviations(edited), ['isAge changed: result']);
  const [call] = callsIn(afterEdit(ws, 'schemas.js', { '= () =>': '= (folder) =>' }), 'isAge');
  assert.equal(call.verdict, 'unreplayable');
  assert.match(call.reason, /schemas\.js#addSchemas prepared what it uses/);
});

test("an id from a package's counter is unstable, although the check first draws the recorded one", (t) => {
  const ws = recorded(
    t,
    {
      'a.js': `exports.first = () => require('lodash').uniqueId();`,
      'b.js': `const { uniqueId } = require('lodash'); exports.make = (size) => ({ id: uniqueId(), size: size + 1 });`,
    },
    `require('./b').make(1); require('./a').first();`,
  );
  touch(ws, 'a.js', 'b.js');
  assert.equal(ws.replay().totals.changed, 0);
  assert.deepEqual(deviations(afterEdit(ws, 'b.js', { '+ 1': '+ 2' }, 'b.js')), [
    'make changed: result.size',
  ]);
});

test('files that share a metric and an interceptor each get them once', (t) => {
  const user = `const { hits, http } = require('./shared');
    exports.count = async (port) => { hits.inc(); return (await http.get('http://127.0.0.1:' + port)).count + 1; };`;
  const ws = recorded(
    t,
    {
      'shared.js': `const { Counter } = require('prom-client');
        const axios = require('axios');
        axios.interceptors.response.use((response) => response.data);
        module.exports = { http: axios, hits: new Counter({ name: 'hits', help: 'Requests' }) };`,
      'a.js': user,
      'b.js': user,
    },
    `const server = require('node:http').createServer((_, res) => res.setHeader('content-type', 'application/json').end('{"count":1}'));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    for (const file of ['./b', './a']) await require(file).count(server.address().port);
    server.closeAllConnections();
    server.close();`,
  );
  touch(ws, 'a.js', 'b.js');
  assert.equal(assertAllSame(ws, 'a.js', 'b.js').totals.same, 2);
});

test('lodash takes the stand-in of a callback for a function', (t) => {
  const ws = recorded(
    t,
    { 'lib.js': `exports.run = (rule) => (require('lodash').isFunction(rule) ? rule(1) + rule.length : 0);` },
    `require('./lib').run((n) => n * 2);`,
  );
  assertAllSame(ws);
});

test("a function's variable that holds a package's constant is no change on a later load", (t) => {
  const maker = `const { schema } = require('./schema');
    exports.make = (limit) => { const of = schema, most = limit + 1; const check = () => of.id < most; return check; };`;
  const ws = workspace(t, {
    'node_modules/schemas/index.js':
      'let last = 0; exports.Schema = class Schema { id = ++last; columns = Array(6000).fill(0); };',
    'schema.js':
      "const { Schema } = require('schemas'); const schema = new Schema(); module.exports = { schema };",
    'first.js': maker,
    'second.js': maker,
    'all.test.js': "require('./first').make(1); require('./second').make(1);",
  });
  assert.equal(ws.record(process.execPath, 'all.test.js').status, 0);
  touch(ws, 'first.js', 'second.js');
  for (const targets of [[], ['first.js'], ['second.js']])
    assert.equal(ws.replay(...targets).totals.changed, 0, targets.join());
  const edited = afterEdit(ws, 'second.js', { 'limit + 1': 'limit + 2' });
  assert.ok(deviations(edited).includes('make changed: result[closure most]'), deviations(edited).join());
});
