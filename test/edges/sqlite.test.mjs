// Whole programs that use SQLite, recorded and replayed as scenarios.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { linkLibsql, linkNewestSqlite, linkSqlite } from '../support/addons.mjs';
import { assertFaithful, driverProgram, recordScript, stepAfterEdit } from '../support/driver-programs.mjs';
import { nodeBinary } from '../support/nodes.mjs';
import { workspace } from '../support/workspace.mjs';

const programs = [
  ['sqlite3', 20, 'sqlite3.cjs', linkSqlite, { "{ $name: 'Kit' }": "{ $name: 'Kat' }" }, /Kat/],
  ['better-sqlite3 12', 20, 'better-sqlite3.cjs', linkSqlite, { "bind('Max')": "bind('Moe')" }, /Moe/],
  ['better-sqlite3 13', 22, 'better-sqlite3.cjs', linkNewestSqlite, { 'id > ?': 'id >= ?' }, /id >= \?/],
  ['node:sqlite', 22, 'node-sqlite.mjs', () => {}, { 'id > ?': 'id >= ?' }, /id >= \?/],
  ['node:sqlite', 26, 'node-sqlite.mjs', () => {}, { "name: 'Tom'": "name: 'Tim'" }, /Tim/],
  ['libsql 0.4', 20, 'libsql.cjs', (ws) => linkLibsql(ws, '0.14.0'), { 'id > ?': 'id >= ?' }, /id >= \?/],
  ['libsql 0.5', 22, 'libsql.cjs', (ws) => linkLibsql(ws, '0.18.0'), { "name: 'Tom'": "name: 'Tim'" }, /Tim/],
];

for (const [name, major, file, install, edits, expected] of programs) {
  test(`${name} on Node ${major} is undisturbed, replays as it ran, and shows an edit`, (t) => {
    const ws = workspace(t, { [file]: driverProgram(file) });
    install(ws);
    const database = path.join(ws.root, 'app.db');
    recordScript(ws, major, file, () => fs.rmSync(database, { force: true }));
    const before = fs.readFileSync(database);
    assertFaithful(ws);

    const { verdict, differences } = stepAfterEdit(ws, file, edits);
    assert.equal(verdict, 'changed');
    assert.match(differences.find(({ path }) => path.startsWith('queries'))?.replayed, expected);
    assert.deepEqual(fs.readFileSync(database), before);
  });
}

const orms = {
  Sequelize: `
    const { Sequelize, DataTypes } = require('sequelize');
    const db = new Sequelize('sqlite:app.db', { logging: false });
    const Pet = db.define('Pet', { name: { type: DataTypes.STRING, unique: true }, age: DataTypes.INTEGER });
    await db.sync();
    await db.transaction((transaction) => Pet.create({ name: 'Rex', age: 3 }, { transaction }));
    await Pet.create({ name: 'Rex' }).catch((error) => console.log(error.name));
    console.log(JSON.stringify(await Pet.findAll({ where: { age: 1 + 2 }, attributes: ['id', 'name'] })));
    await db.close();`,
  ...Object.fromEntries(
    ['sqlite', 'better-sqlite3'].map((type) => [
      `TypeORM on ${type}`,
      `const { DataSource, EntitySchema } = require('typeorm');
      const columns = { id: { type: Number, primary: true, generated: true }, age: { type: Number } };
      const Pet = new EntitySchema({ name: 'Pet', columns });
      const db = await new DataSource({ type: '${type}', database: 'app.db', entities: [Pet], synchronize: true }).initialize();
      console.log(await db.getRepository(Pet).save({ age: 3 }), await db.getRepository(Pet).findBy({ age: 1 + 2 }));
      await db.destroy();`,
    ]),
  ),
  ...Object.fromEntries(
    ['sqlite3', 'better-sqlite3'].map((client) => [
      `Knex on ${client}`,
      `const db = require('knex')({ client: '${client}', connection: { filename: 'app.db' }, useNullAsDefault: true });
      await db.schema.createTable('pets', (table) => [table.increments(), table.integer('age')]);
      console.log(await db.transaction((trx) => trx('pets').insert({ age: 3 })), await db('pets').where({ age: 1 + 2 }));
      await db.destroy();`,
    ]),
  ),
  Drizzle: `
    const { eq, sql } = require('drizzle-orm');
    const { alias, integer, sqliteTable } = require('drizzle-orm/sqlite-core');
    const db = require('drizzle-orm/better-sqlite3').drizzle('app.db');
    const pets = sqliteTable('pets', { id: integer('id').primaryKey(), age: integer('age') });
    const twins = alias(pets, 'twins');
    db.run(sql\`CREATE TABLE pets (id INTEGER PRIMARY KEY, age INTEGER)\`);
    console.log(db.transaction((tx) => tx.insert(pets).values([{ age: 3 }, { age: 3 }]).returning().all()));
    console.log(db.select().from(pets).innerJoin(twins, eq(pets.age, twins.age)).where(eq(pets.age, 1 + 2)).all());`,
};

for (const [name, body] of Object.entries(orms)) {
  test(`${name} replays with no code of its own`, (t) => {
    const ws = workspace(t, { 'main.js': `(async () => {${body}\n})();` });
    linkSqlite(ws);
    assert.equal(ws.record(process.execPath, 'main.js').status, 0);
    const before = fs.readFileSync(path.join(ws.root, 'app.db'));
    assertFaithful(ws);
    const { differences } = stepAfterEdit(ws, 'main.js', { '1 + 2': '40 + 2' });
    assert.match(differences.find(({ path }) => path.startsWith('queries'))?.replayed, /42/);
    assert.deepEqual(fs.readFileSync(path.join(ws.root, 'app.db')), before);
  });
}

test('requests side by side keep their own statements, and no password is stored', (t) => {
  const ws = workspace(t, {
    'server.js': `
      const db = new (require('sqlite3').Database)(':memory:');
      db.serialize();
      db.run('CREATE TABLE users (name, password)');
      const server = require('node:http').createServer(({ url }, response) => {
        db.run('INSERT INTO users (name, password) VALUES (?, ?)', url, ['open', 'sesame'].join('-'), function () {
          db.get('SELECT * FROM users WHERE rowid = ?', this.lastID, (error, user) => response.end(user.name));
        });
      });
      server.listen(0, '127.0.0.1', () => process.send(server.address().port));`,
    'use.test.js': `
      const server = require('node:child_process').fork('server.js');
      server.on('message', async (port) => {
        await Promise.all(['a', 'b', 'c'].map((name) => fetch('http://127.0.0.1:' + port + '/' + name).then((r) => r.text())));
        server.kill();
      });`,
  });
  linkSqlite(ws);
  ws.record(process.execPath, '--test', 'use.test.js');
  const { steps } = assertFaithful(ws).find(({ id }) => id === 'server.js');
  assert.deepEqual(
    steps.filter(({ request }) => request).map(({ exchanges }) => exchanges.length),
    [2, 2, 2],
  );
  assert.doesNotMatch(JSON.stringify(steps), /sesame/);
});

const firstRows = {
  'better-sqlite3': [20, "new (require('better-sqlite3'))('app.db')", 'db.prepare(sql).get()'],
  'node:sqlite': [22, "new (require('node:sqlite').DatabaseSync)('app.db')", 'db.prepare(sql).get()'],
  sqlite3: [
    20,
    "new (require('sqlite3').Database)('app.db'); db.serialize()",
    'await new Promise((done) => db.get(sql, (_, result) => done(result)))',
  ],
};

for (const [name, [major, open, get]] of Object.entries(firstRows)) {
  test(`with ${name}, taking the first of all rows is the same as getting one`, (t) => {
    const ws = workspace(t, {
      'main.js': `(async () => {
        const db = ${open};
        db.exec('CREATE TABLE pets (id); INSERT INTO pets VALUES (1), (2)');
        const first = async (sql) => { const row = ${get}; return row; };
        const only = async (sql) => (${get});
        console.log((await first('SELECT * FROM pets')).id, (await only('SELECT * FROM pets LIMIT 1')).id);
      })();`,
    });
    linkSqlite(ws);
    ws.record(nodeBinary(major), 'main.js');
    const all = get.replace('.get(', '.all(');
    const verdictWith = (text) => stepAfterEdit(ws, 'main.js', { [`const row = ${get}`]: text }).verdict;
    assert.equal(verdictWith(`const row = (${all})[0]`), 'same');
    assert.equal(verdictWith(`const [row] = ${all}`), 'same');
    assert.equal(verdictWith(`const row = (${all}).pop()`), 'changed');
    assert.equal(verdictWith(`const [row] = [...${all}].reverse()`), 'changed');
    assert.equal(stepAfterEdit(ws, 'main.js', { [`=> (${get})`]: `=> (${all}).pop()` }).verdict, 'same');
  });
}

test('what the driver does not serve is refused', (t) => {
  const ws = workspace(t, {
    'main.js': `
      const db = new (require('better-sqlite3'))('app.db');
      db.exec('CREATE TABLE pets (id); INSERT INTO pets VALUES (1), (2)');
      console.log(db.prepare('SELECT * FROM pets').get());`,
  });
  linkSqlite(ws);
  ws.record(process.execPath, 'main.js');
  const further = stepAfterEdit(ws, 'main.js', { '.get()': '.all().at(-1)' });
  assert.match(further.reason, /read more of SELECT pets than the recorded code did/);
  const copy = stepAfterEdit(ws, 'main.js', {
    'console.log(': "db.backup('copy.db').catch(() => {}); console.log(",
  });
  assert.match(copy.reason, /backup\(\) of better-sqlite3/);
  assert.ok(!fs.existsSync(path.join(ws.root, 'copy.db')));
});
