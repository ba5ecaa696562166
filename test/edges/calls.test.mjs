// Single calls that use a driver replay alone, from the exchanges among their effects.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { callDocument } from '../../src/replay/verdicts/describe.ts';
import { readTrace } from '../../src/store/store.ts';
import { linkSqlite } from '../support/addons.mjs';
import { linkClients } from '../support/clients.mjs';
import { nodeBinary } from '../support/nodes.mjs';
import { startPostgres } from '../support/postgres.mjs';
import { afterEdit, callsIn, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { startMariadb, startRedis } from '../support/servers.mjs';
import { cli, workspace } from '../support/workspace.mjs';

const onlyLib = { options: ['--include', 'lib.*'] };
const bytesOf = (ws, file) => fs.readFileSync(path.join(ws.root, file));
const differencesOf = (report, name) => callsIn(report, name).flatMap(({ differences }) => differences);

function assertSame(ws, count) {
  const report = ws.replay();
  assert.deepEqual(deviations(report), []);
  assert.equal(report.totals.same, count, report.stderr);
}

test('node:sqlite in a module variable is answered, and the database stays as it is', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const { DatabaseSync } = require('node:sqlite');
      const db = new DatabaseSync(__dirname + '/app.db');
      exports.count = () => new DatabaseSync('app.db').prepare('SELECT count(*) AS n FROM cart').get().n;
      db.exec('CREATE TABLE IF NOT EXISTS cart (user, password)');
      const insert = db.prepare('INSERT INTO cart (user, password) VALUES (?, ?)');
      exports.add = (user) => insert.run(user, ['open', 'sesame', user].join('-')).changes;
      exports.empty = (user) => void db.prepare('DELETE FROM cart WHERE user = ?').run(user);
      exports.list = () => db.prepare('SELECT * FROM cart').all().map(({ user }) => user);`,
    'main.js': `const lib = require('./lib'); console.log(lib.add('ann'), lib.add('bo'), lib.empty('ann'), lib.list(), lib.count());`,
  });
  const node = nodeBinary(22);
  ws.reprise = (...args) => ws.run(node, cli, ...args);
  assert.equal(ws.record(node, 'main.js').stdout, "1 1 undefined [ 'bo' ] 1\n");
  const before = bytesOf(ws, 'app.db');
  assertSame(ws, 5);

  assert.deepEqual(differencesOf(afterEdit(ws, 'lib.js', { 'user = ?': 'user != ?' }), 'empty'), [
    {
      path: 'asked.queries[0].sql',
      recorded: "'DELETE FROM cart WHERE user = ?'",
      replayed: "'DELETE FROM cart WHERE user != ?'",
    },
  ]);
  assert.deepEqual(differencesOf(afterEdit(ws, 'lib.js', { '=> void db': '=> void 0 && db' }), 'empty'), [
    {
      path: 'asked.queries[0]',
      recorded: 'DELETE FROM cart WHERE user = ? -- ["ann"]',
      replayed: '(not called)',
    },
  ]);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'SELECT * FROM': 'SELECT *\\n  FROM' })), []);
  assert.deepEqual(bytesOf(ws, 'app.db'), before);

  const [call] = readTrace(ws.root, 'lib.js#empty').calls;
  assert.match(callDocument('lib.js#empty', call), /sqlite`DELETE FROM cart WHERE user = \? -- \["ann"\]`/);
  for (const name of ['add', 'list'])
    assert.doesNotMatch(JSON.stringify(readTrace(ws.root, `lib.js#${name}`).calls), /sesame/);
});

test('sqlite3 with callbacks, better-sqlite3, Knex and Drizzle replay under a test runner', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const { eq } = require('drizzle-orm');
      const { integer, sqliteTable, text } = require('drizzle-orm/sqlite-core');
      const better = new (require('better-sqlite3'))('app.db');
      better.exec('CREATE TABLE IF NOT EXISTS pets (id INTEGER PRIMARY KEY, name TEXT)');
      const db = new (require('sqlite3').Database)('app.db');
      const knex = require('knex')({ client: 'sqlite3', connection: { filename: 'app.db' }, useNullAsDefault: true });
      const orm = require('drizzle-orm/better-sqlite3').drizzle(better);
      const pets = sqliteTable('pets', { id: integer('id'), name: text('name') });
      exports.add = (name, done) => {
        db.run('INSERT INTO pets (name) VALUES (?)', name, function () {
          db.get('SELECT name FROM pets WHERE id = ?', this.lastID * 1, done);
        });
      };
      const update = better.prepare('UPDATE pets SET name = ? WHERE id = ?');
      exports.rename = (id, name) => {
        const { changes } = better.transaction(() => update.run(name, id * 1))();
        return changes;
      };
      exports.viaKnex = async (id) => await knex('pets').where({ id: id * 1 });
      exports.viaDrizzle = (id) => orm.select().from(pets).where(eq(pets.id, id * 1)).all();
      exports.knex = knex;`,
    'pets.test.js': `
      const lib = require('./lib');
      require('node:test')('pets', async () => {
        await new Promise((resolve) => lib.add('Rex', (error, row) => resolve(row)));
        lib.rename(1, 'Max');
        await lib.viaKnex(1);
        await lib.viaKnex(2);
        lib.viaDrizzle(1);
        await lib.knex.destroy();
      });`,
  });
  linkSqlite(ws);
  assert.equal(ws.record(process.execPath, '--test').status, 0);
  const before = bytesOf(ws, 'app.db');
  assertSame(ws, 5);
  ws.write('lib.js', ws.read('lib.js').replaceAll('* 1', '* 2'));
  assert.deepEqual(deviations(ws.replay()), [
    'add changed: asked.queries[1].params[0]',
    'rename changed: asked.queries[1].params[1]',
    'viaDrizzle changed: asked.queries[0].params[0]',
    'viaKnex changed: asked.queries[0].params[0]',
  ]);
  assert.deepEqual(bytesOf(ws, 'app.db'), before);
});

const sequelizeFiles = {
  'db.js': `
    const { Sequelize, DataTypes, Model } = require('sequelize');
    const db = new Sequelize(process.env.DATABASE_URL, { logging: false });
    const Pet = db.define('Pet', { name: DataTypes.STRING, owner: DataTypes.STRING });
    class Toy extends Model {}
    Toy.init({ name: DataTypes.STRING }, { sequelize: db, timestamps: false });
    Pet.hasMany(Toy);
    module.exports = { db, Pet, Toy };`,
  'lib.js': `
    const { Pet, Toy } = require('./db');
    exports.petsOf = async (owner) => (await Pet.findAll({ where: { owner } })).map((pet) => pet.name);
    exports.give = async (PetId, name) => await Toy.create({ PetId, name });
    exports.find = async (id) => await Pet.findByPk(id, { include: Toy });
    exports.label = (pet) => pet.name + ' of ' + pet.owner + ' with ' + pet.Toys.map((toy) => toy.name).join();
    exports.hand = async (pet, owner) => (await pet.set('owner', owner + '!').save()).toJSON();`,
  'main.js': `
    const { db, Pet } = require('./db');
    const lib = require('./lib');
    db.sync({ force: true }).then(async () => {
      await Pet.bulkCreate([{ name: 'Rex', owner: 'ann' }, { name: 'Tom', owner: 'bo' }]);
      await lib.give(1, 'ball');
      console.log(await lib.petsOf('ann'), await lib.petsOf('bo'), lib.label(await lib.find(1)));
      const pet = await lib.find(2);
      pet.name = 'Tim';
      await lib.hand(pet, 'cy');
      await db.close();
    });`,
};

const databases = {
  SQLite: () => ({ url: 'sqlite:data/app.db', stop() {} }),
  PostgreSQL: startPostgres,
  MariaDB: startMariadb,
};
for (const [name, start] of Object.entries(databases)) {
  test(`Sequelize's models replay on ${name}, with rows as arguments`, async (t) => {
    const server = await start(t);
    const ws = workspace(t, sequelizeFiles, { env: { DATABASE_URL: server.url } });
    if (name === 'SQLite') linkSqlite(ws);
    else linkClients(ws, 'database-clients-new');
    assert.match(ws.record(process.execPath, 'main.js').stdout, /Rex of ann/);
    await server.stop();

    const report = ws.replay();
    assert.deepEqual(deviations(report), []);
    assert.equal(report.totals.same, 7);
    assert.ok(JSON.stringify(readTrace(ws.root, 'lib.js#label')).length < 3000);
    const edits = { 'toy.name).join': 'toy.id).join', "owner + '!'": "owner + '?'" };
    assert.deepEqual(
      deviations(afterEdit(ws, 'lib.js', edits)).map((line) => line.replace(/:.*/, '')),
      ['hand changed', 'label changed'],
    );
    assert.ok(JSON.stringify(readTrace(ws.root, 'lib.js#find').calls[0].outputs).length < 1000);
    const [difference] = differencesOf(afterEdit(ws, 'lib.js', { '{ where: { owner } }': '' }), 'petsOf');
    assert.match(difference.path, /^asked\.queries\[\d\]\.sql$/);
    assert.match(difference.recorded, /WHERE .*owner.* = .*ann/);
  });
}

test("Sequelize's password for SQLite is set-up, and is not stored", (t) => {
  const options = "{ dialect: 'sqlite', storage: ':memory:', logging: false }";
  const db = sequelizeFiles['db.js'].replace(
    /Sequelize\(.*\)/,
    `Sequelize('app', 'ann', 'Opens-' + 1234, ${options})`,
  );
  const ws = workspace(t, { ...sequelizeFiles, 'db.js': db });
  linkSqlite(ws);
  ws.record(process.execPath, 'main.js');
  assertSame(ws, 7);
  assert.ok(!storedText(ws).includes('Opens-1234'));
});

test("TypeORM's repository as a field is unreplayable and small", (t) => {
  const ws = workspace(t, {
    'lib.js': `
      exports.Pets = class Pets {
        constructor(repo) { this.repo = repo; }
        async namesOf(owner) { return (await this.repo.find({ where: { owner } })).map((pet) => pet.name); }
      };`,
    'main.js': `
      const { DataSource, EntitySchema } = require('typeorm');
      const columns = { name: { type: String, primary: true }, owner: { type: String } };
      const Pet = new EntitySchema({ name: 'Pet', columns });
      new DataSource({ type: 'sqlite', database: ':memory:', entities: [Pet], synchronize: true }).initialize().then(async (db) => {
        await db.getRepository(Pet).save({ name: 'Rex', owner: 'ann' });
        console.log(await new (require('./lib').Pets)(db.getRepository(Pet)).namesOf('ann'));
      });`,
  });
  linkSqlite(ws);
  recordUndisturbed(ws, [process.execPath, 'main.js']);
  assert.match(
    deviations(ws.replay()).join(),
    /^Pets.namesOf unreplayable: this.repo is a Repository that is tied/,
  );
  assert.ok(JSON.stringify(readTrace(ws.root, 'lib.js#Pets.namesOf')).length < 3000);
});

test('ioredis in a module variable replays with the server stopped', async (t) => {
  const redis = await startRedis(t);
  const files = {
    'lib.js': `
      const redis = new (require('ioredis'))(process.env.REDIS_URL);
      exports.put = async (n) => await redis.set('k', n * 2, 'EX', 60);
      exports.get = async (n) => (await redis.get('k')) + n * 2;
      exports.both = async (n) => (await redis.multi().set('a', 1).expire('a', n * 2).exec()).length;
      exports.piped = async (n) => (await redis.pipeline().set('b', n * 2).get('k').exec()).length;
      exports.scan = async (n) => {
        for await (const keys of redis.scanStream({ match: 'k' })) n += keys.length;
        return n * 2;
      };
      exports.redis = redis;`,
    'main.js': `
      const { redis, ...lib } = require('./lib');
      redis.ping().then(async () => {
        for (const name in lib) console.log(await lib[name](4));
        redis.disconnect();
      });`,
  };
  const ws = workspace(t, files, { env: { REDIS_URL: redis.url } });
  linkClients(ws, 'database-clients-new');
  recordUndisturbed(ws, [process.execPath, 'main.js']);
  await redis.stop();
  assertSame(ws, 5);
  ws.write('lib.js', ws.read('lib.js').replaceAll('* 2', '* 3'));
  const report = ws.replay();
  assert.equal(report.totals.changed, 5);
  assert.match(differencesOf(report, 'put')[0].path, /^asked\.queries\[0\]/);
});

test('the AWS SDK and undici replay', (t) => {
  const ws = workspace(t, {
    'lib.mjs': `
      import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
      import { request } from 'undici';
      const endpoint = process.env.ENDPOINT;
      const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy-secret' };
      const s3 = new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true, defaultsMode: 'standard' });
      export const put = async (n) => (await s3.send(new PutObjectCommand({ Bucket: 'bucket', Key: 'a', Body: 'v' + n * 2 }))).ETag;
      export const post = async (n) => (await request(endpoint, { method: 'POST', body: 'v' + n * 2 })).headers.etag;`,
    'main.mjs': `
      import http from 'node:http';
      const server = http.createServer((req, res) => req.resume().on('end', () => res.setHeader('etag', 'abc').end()));
      await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
      process.env.ENDPOINT = 'http://127.0.0.1:' + server.address().port;
      const lib = await import('./lib.mjs');
      for (const n of [4, 5]) console.log(await lib.put(n), await lib.post(n));
      server.close();
      server.closeAllConnections();`,
  });
  linkClients(ws, 'service-clients');
  recordUndisturbed(ws, [process.execPath, 'main.mjs'], onlyLib);
  assertSame(ws, 4);
  ws.write('lib.mjs', ws.read('lib.mjs').replaceAll('* 2', '* 3'));
  const report = ws.replay();
  assert.equal(report.totals.changed, 4);
  for (const name of ['put', 'post'])
    assert.ok(differencesOf(report, name).some(({ replayed }) => replayed === "'v12'"));
});

test('child processes replay through execa, promises and callbacks', (t) => {
  const ws = workspace(t, {
    'lib.mjs': `
      import { execa, execaSync } from 'execa';
      import { execFile } from 'node:child_process';
      import { promisify } from 'node:util';
      const run = promisify(execFile);
      const echo = (n) => ['echo.cjs', String(n * 2)];
      export const viaExeca = async (n) => (await execa('node', echo(n))).stdout;
      export const viaExecaSync = (n) => execaSync('node', echo(n)).stdout;
      export const viaPromise = async (n) => (await run('node', echo(n))).stdout;
      export function viaCallback(n, done) {
        execFile('node', echo(n), (error, stdout) => done(stdout));
      }`,
    'echo.cjs': `require('fs').appendFileSync('started.log', '.'); console.log(process.argv[2]);`,
    'main.mjs': `
      import * as lib from './lib.mjs';
      console.log(await lib.viaExeca(4), lib.viaExecaSync(4), await lib.viaPromise(4));
      lib.viaCallback(4, (text) => console.log(text));`,
  });
  linkClients(ws, 'service-clients');
  recordUndisturbed(ws, [process.execPath, 'main.mjs'], { options: ['--include', 'lib.mjs#via*'] });
  assertSame(ws, 4);
  assert.deepEqual(
    deviations(afterEdit(ws, 'lib.mjs', { '* 2': '* 3' })),
    ['Callback', 'Execa', 'ExecaSync', 'Promise'].map(
      (name) => `via${name} changed: asked.processes[0].args[1]`,
    ),
  );
  assert.equal(ws.read('started.log').length, 8);
});
