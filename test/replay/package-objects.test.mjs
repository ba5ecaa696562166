// Calls that meet objects whose class a package does not export under its name, or that hold a package's closures.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { tracePath } from '../../src/store/store.ts';
import { linkClients } from '../support/clients.mjs';
import { recordedLibrary } from '../support/library.mjs';
import { afterEdit, asEarlier, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { recordSuite, webSuite } from '../support/web-suite.mjs';
import { workspace } from '../support/workspace.mjs';

/** Records a suite of one test, and requires that the edit of each `+ 1` changes each function. */
function assertEachChecked(t, lib, body, expected) {
  const ws = workspace(t, {
    'lib.js': lib,
    'lib.test.js': `const lib = require('./lib'); require('node:test')('all', async () => { ${body} });`,
  });
  linkClients(ws, 'web-packages');
  assert.deepEqual(recordSuite(ws), expected);
  const { functions } = assertAllSame(ws);
  assert.equal(functions.length, lib.split('+ 1').length - 1);
  ws.write('lib.js', lib.replaceAll('+ 1', '+ 2'));
  for (const { id, calls } of ws.replay().functions)
    assert.deepEqual([...new Set(calls.map(({ verdict }) => verdict))], ['changed'], id);
}

test("schemas of Joi, Yup and Zod replay as inputs, and so does Joi's error", (t) => {
  assertEachChecked(
    t,
    `const Joi = require('joi');
    exports.withJoi = (schema, value) => schema.validate(value).error.details.length + 1;
    exports.statusOf = (error) => (Joi.isError(error) && error.isJoi ? 400 + 1 : 500);
    exports.withYup = async (schema, value) => (await schema.validate(value)).size + 1;
    exports.withZod = (schema, value) => schema.parse(value).size + 1;`,
    `const [Joi, yup, { z }] = ['joi', 'yup', 'zod'].map(require);
    const small = Joi.object({ size: Joi.number().max(2) });
    console.log('got', lib.withJoi(small, { size: 3 }), lib.statusOf(small.validate(1).error));
    console.log('got', await lib.withYup(yup.object({ size: yup.number().min(1) }), { size: 3 }));
    console.log('got', lib.withZod(z.object({ size: z.number() }), { size: 3 }));`,
    ['2 401', '4', '4'],
  );
});

test("a call that logs with winston replays, although the logger's format has a private class", (t) => {
  assertEachChecked(
    t,
    `const logger = require('winston').createLogger({ silent: true });
    exports.next = (count) => { logger.info(require('node:util').format('at %d', count)); return count + 1; };`,
    `console.log('got', lib.next(1));`,
    ['2'],
  );
});

test("hapi's handlers replay with the responses that its toolkit makes", (t) => {
  assertEachChecked(
    t,
    `exports.move = (request, h) => h.redirect('/' + (request.path.length + 1));
    exports.make = (request, h) => h.response('made').code(200 + 1);`,
    `const server = require('@hapi/hapi').server();
    for (const name of ['move', 'make']) {
      server.route({ method: 'GET', path: '/' + name, handler: lib[name] });
      console.log('got', (await server.inject('/' + name)).statusCode);
    }`,
    ['302', '201'],
  );
});

const tickets = `
  const inner = {};
  inner.Ticket = class { seat = 4; row() { return 2; } };
  exports.Desk = class Desk extends require('node:events') { book() { return new inner.Ticket(); } };`;

test('an answer whose class is lost has its fields, and the use of another member is missing data', (t) => {
  const ws = recordedLibrary(
    t,
    {
      'node_modules/tickets/index.js': tickets,
      'lib.js': `exports.seatOf = (desk) => { const ticket = desk.book(); return ticket.place ?? ticket.seat + 1; };`,
    },
    `lib.seatOf(new (require('tickets').Desk)());`,
  );
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })), ['seatOf changed: result']);
  const [{ verdict, reason }] = callsIn(afterEdit(ws, 'lib.js', { '+ 1': '+ ticket.row() - 1' }), 'seatOf');
  assert.equal(verdict, 'unreplayable');
  assert.match(reason, /It reads effects\[0\]\.row of .*tickets\/index\.js does not export/);
});

test("an answer that can't be rebuilt is no change, even if the call catches the failure", (t) => {
  const ws = recordedLibrary(
    t,
    {
      'seat.js': 'exports.Seat = class Seat { place = 4; };',
      'lib.js': `exports.placeOf = (find) => { try { return find().place; } catch { return 0; } };`,
    },
    `lib.placeOf(function () { return new (require('../seat').Seat)(); });`,
  );
  ws.write('seat.js', '');
  ws.edit('lib.js', 'return 0', 'return 1');
  const [{ verdict, reason }] = callsIn(ws.replay(), 'placeOf');
  assert.equal(verdict, 'unreplayable');
  assert.match(reason, /seat\.js no longer defines/);
});

test('a call whose earlier check stopped at a lost class raises no alarm for what comes after it', (t) => {
  const ws = recordedLibrary(
    t,
    {
      'node_modules/tickets/index.js': tickets,
      'lib.js': `exports.seatOf = (desk) => [desk.book().seat, process.pid];`,
    },
    `lib.seatOf(new (require('tickets').Desk)());`,
  );
  asEarlier(ws, 'lib.js#seatOf', (call) => Object.assign(call.check, { revision: 3, unstable: ['outcome'] }));
  const report = afterEdit(ws, 'lib.js', { 'exports.': 'exports.more = 1; exports.' });
  assert.equal(callsIn(report, 'seatOf')[0].verdict, 'unstable');
});

test("a record whose class a package makes at run time is copied whole, and a curried collaborator's result answers", (t) => {
  const ws = recordedLibrary(
    t,
    {
      'node_modules/records/index.js': `exports.define = () => function Struct(fields) { Object.assign(this, fields); };`,
      'lib.js': `exports.sizeOf = (record) => Object.values(record).join().length + (record['@@placeholder'] ?? 1);
        exports.signed = (signer, name) => signer('key')(name).length + 1;`,
    },
    `const Struct = require('records').define();
    lib.sizeOf(new Struct({ first: 'a', second: 'b' }));
    lib.signed((key) => (name) => key + name, 'me');`,
  );
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '?? 1': '?? 2', '+ 1;': '+ 2;' })), [
    'signed changed: result',
    'sizeOf changed: result',
  ]);
});

test('an API key in hex digits from a header is parsed as in the recording, and is not stored', (t) => {
  const key = 'a1b2c3d4e5f6a7b8c9d0e1f2';
  const ws = webSuite(
    t,
    'web-packages',
    `exports.check = (req, res) => res.end(String(Buffer.from(req.headers.apikey, 'hex').length + 1));`,
    'lib.check',
    `console.log('got', await send('/', { headers: { apikey: '${key}' } }));`,
  );
  assert.deepEqual(recordSuite(ws), ['13']);
  assertAllSame(ws);
  assert.equal(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' }).totals.changed, 1);
  assert.ok(!fs.readFileSync(tracePath(ws.root, 'lib.js#check'), 'utf8').includes(key));
});

test('a class that a package has made is played back, and so is a transaction among its options', (t) => {
  const ws = recordedLibrary(
    t,
    {
      'node_modules/shelf/index.js': `
        exports.extend = (table) => Object.assign(class Row extends require('node:events') {}, {
          count({ transacting }) { return transacting(table); },
        });
        exports.begin = () => Object.assign((table) => table.length, { a() {}, b() {}, c() {}, d() {}, e() {} });`,
      'lib.js': `exports.countOf = (rows, Model, trx) => Model.count({ transacting: trx }) + rows.length + 1;`,
    },
    `const { extend, begin } = require('shelf');
    const [Tag, User] = ['tags', 'users'].map(extend);
    lib.countOf([new Tag(), new User()], User, begin());`,
  );
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })), ['countOf changed: result']);
});
