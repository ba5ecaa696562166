// A call gets a new database or statement in the place of one that it was handed, or that was made on first use.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { linkSqlite } from '../support/addons.mjs';
import { nodeBinary } from '../support/nodes.mjs';
import { afterEdit, assertAllSame, deviations } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { cli, workspace } from '../support/workspace.mjs';

const libraries = {
  'better-sqlite3': { cls: "require('better-sqlite3')", asArrays: 'statement.raw()', link: linkSqlite },
  'node:sqlite': {
    cls: "require('node:sqlite').DatabaseSync",
    asArrays: 'statement.setReturnArrays(true)',
    node: 24,
  },
};

const lib = ({ cls, asArrays }) => `
  const Database = ${cls};
  const audit = new Database('data/audit.db');
  const stats = { runs: 0, answer: audit.prepare('SELECT 41 + 1 AS n') };
  let connection;
  function connect() {
    connection ??= { db: new Database('data/app.db') };
    return connection.db;
  }
  class Users {
    constructor(db) {
      db.exec('CREATE TABLE users (name, password)');
      this.db = db;
      this.insert = db.prepare('INSERT INTO users (name, password) VALUES (?, ?)');
      const statement = db.prepare('SELECT name FROM users');
      ${asArrays};
      this.names = statement;
    }
    add(name, password) { return this.insert.run(name.trim(), password).changes; }
    list() { return this.names.all().map(([name]) => name + '!'); }
    remove(name) { return this.db.prepare('DELETE FROM users WHERE name = ?').run(name).changes; }
  }
  exports.count = () => connect().prepare('SELECT count(*) AS n FROM users').get().n;
  exports.answer = () => ++stats.runs + stats.answer.get().n;
  exports.connect = connect;
  exports.Users = Users;`;

const main = `
  const { Users, connect, count, answer } = require('./lib');
  const users = new Users(connect());
  console.log(users.add(' ann', 'Opens-' + 1234), users.list(), count(), users.remove('ann'), answer(), answer());`;

for (const [name, library] of Object.entries(libraries)) {
  test(`${name} replays as a field, as an argument and in a variable that is set on first use`, (t) => {
    const ws = workspace(t, { 'lib.js': lib(library), 'main.test.js': main, 'data/.keep': '' });
    library.link?.(ws);
    const node = library.node ? nodeBinary(library.node) : process.execPath;
    ws.reprise = (...args) => ws.run(node, cli, ...args);
    assert.equal(ws.record(node, 'main.test.js').stdout, "1 [ 'ann!' ] 1 1 43 44\n");
    assert.ok(!storedText(ws).includes('Opens-1234'));
    fs.rmSync(path.join(ws.root, 'data'), { recursive: true });
    assertAllSame(ws);

    const after = (edits) => deviations(afterEdit(ws, 'lib.js', edits));
    assert.deepEqual(after({ 'let connection;': 'let connection; const unused = 1;' }), []);
    assert.deepEqual(after({ 'name.trim()': 'name' }), ['Users.add changed: asked.queries[0].params[0]']);
    assert.deepEqual(after({ "'!'": "'?'" }), ['Users.list changed: result[0]']);
    assert.deepEqual(after({ 'name = ?': 'name != ?' }), ['Users.remove changed: asked.queries[0].sql']);
    assert.deepEqual(after({ 'count(*)': 'sum(1)' }), ['count changed: asked.queries[0].sql']);
    assert.deepEqual(after({ 'SELECT name': 'SELECT password' }), [
      'Users.constructor changed: result.names.sql',
    ]);
    assert.deepEqual(after({ '41 + 1': '41 + 2' }), ['answer changed: asked.queries[0].sql']);
    assert.ok(!fs.existsSync(path.join(ws.root, 'data')));
  });
}

test("the search for better-sqlite3's addon belongs to no call", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const Database = require('better-sqlite3');
      const ask = (sql) => new Database(':memory:').prepare(sql).pluck().get();
      exports.first = () => ask('SELECT 1');
      exports.second = () => ask('SELECT 2');`,
    'main.test.js': "const { first, second } = require('./lib'); first(); second();",
  });
  linkSqlite(ws);
  assert.equal(ws.record(process.execPath, 'main.test.js').status, 0);
  const { functions } = assertAllSame(ws, 'lib.js#second');
  assert.equal(functions[0].calls[0].notes, undefined);
});
