// Functions that return a query for their caller to run.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { linkClients } from '../support/clients.mjs';
import { startPostgres } from '../support/postgres.mjs';
import { afterEdit, asEarlier, assertAllSame, callsIn, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

function recorded(t, packages, lib, body, env) {
  const ws = workspace(
    t,
    {
      'lib.js': lib,
      'lib.test.js': `const lib = require('./lib'); require('node:test')('all', async () => { ${body} });`,
    },
    { env },
  );
  linkClients(ws, packages);
  const { status, stdout } = ws.record(process.execPath, '--test');
  assert.equal(status, 0, stdout);
  return ws;
}

const users = `const { model, Schema } = require('mongoose');
  const User = model('User', new Schema({ age: Number, name: String }));
  exports.older = (age) => User.find({ age: { $gt: age } }).sort('name');
  exports.aged = (age) => User.aggregate([{ $match: { age } }]);`;

for (const packages of ['mongodb-clients-old', 'mongodb-clients-new']) {
  test(`a query of Mongoose is compared by what it would send (${packages})`, (t) => {
    const ws = recorded(t, packages, users, 'lib.older(1); lib.aged(1);');
    assertAllSame(ws);
    const rewritten = {
      'find({ age: { $gt: age } })': `find().where('age').gt(age)`,
      '([{ $match: { age } }])': '().match({ age })',
    };
    assert.deepEqual(deviations(afterEdit(ws, 'lib.js', rewritten)), []);
    assert.deepEqual(
      deviations(afterEdit(ws, 'lib.js', { "'name'": "'-name'", '{ age } }': '{ age: 2 } }' })),
      [
        'aged changed: sent.queries[0].pipeline[0].$match.age',
        'older changed: sent.queries[0].options.sort.name',
      ],
    );
  });
}

test('a function that now runs its query is not compared, and an earlier trace raises no alarm', (t) => {
  const ws = recorded(t, 'mongodb-clients-new', users, 'lib.older(1);');
  const afterAsync = () => callsIn(afterEdit(ws, 'lib.js', { 'older = ': 'older = async ' }), 'older')[0];
  assert.match(afterAsync().reason, /It returned a query for its caller to run/);
  asEarlier(ws, 'lib.js#older', (call) => (call.check.revision = 4));
  assert.equal(afterAsync().verdict, 'unreplayable');
  assert.equal(afterEdit(ws, 'lib.js', { 'exports.aged': 'exports.ofAge' }).totals.changed, 0);
});

test("Knex's query is compared by its SQL, and one that was awaited may now be returned", async (t) => {
  const { url } = await startPostgres(t);
  const ws = recorded(
    t,
    'database-clients-new',
    `const knex = require('knex')({ client: 'pg', connection: process.env.DATABASE_URL });
    exports.first = (id) => knex('users').where('id', id).first();
    exports.sum = async (n) => await knex.select(knex.raw('?::int + 1 as sum', [n]));
    exports.knex = knex;`,
    `lib.first(1); await lib.sum(1); await lib.knex.destroy();`,
    { DATABASE_URL: url },
  );
  const rewritten = afterEdit(ws, 'lib.js', { "'id', id": '{ id }', 'async (n) => await': '(n) =>' });
  assert.deepEqual(deviations(rewritten), []);
  assert.match(callsIn(rewritten, 'sum')[0].notes.join(), /It now returns a query/);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '.first()': '' })), [
    'first changed: sent.queries[0].sql, sent.queries[0].values[1]',
  ]);
});
