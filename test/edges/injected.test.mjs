// Under a test runner, a service that is handed its model or repository replays with a stand-in for it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { linkSqlite } from '../support/addons.mjs';
import { linkClients } from '../support/clients.mjs';
import { generatePrismaClient } from '../support/database-app.mjs';
import { startMongodb } from '../support/mongodb.mjs';
import { startPostgres } from '../support/postgres.mjs';
import { afterEdit, assertAllSame, deviations } from '../support/recorded.mjs';
import { storedText } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

const service = (where) => `
  exports.Users = class Users {
    constructor(model) { this.model = model; }
    async add(name, password) { return (await this.model.create({ name, password, visits: 0, tags: ['new'] })).name; }
    async visit(name) {
      const user = await this.model.findOne(${where});
      user.visits += 2;
      await user.save();
      return { visits: user.get('visits'), label: user.label() };
    }
  };
  exports.answer = (user, send) => { user.name = user.name.toUpperCase(); send(user); };
  exports.text = (user) => JSON.parse(JSON.stringify(user)).visits + user.tags.length;
  exports.methods = { label() { return this.name + ' ' + this.visits * 10; } };`;

const suite = (start) => `
  const { Users, answer, text, methods } = require('./service');
  require('node:test')('users', async (t) => {
    ${start}
    const users = new Users(model);
    await users.add('ann', 'Opens-' + 1234);
    await users.visit('ann');
    const user = await model.findOne();
    text(user), answer(user, (sent) => {});
  });`;

function recorded(ws) {
  const { status, stdout } = ws.record(process.execPath, '--test', 'service.test.js');
  assert.equal(status, 0, stdout);
  assertAllSame(ws);
  return (edits) => deviations(afterEdit(ws, 'service.js', edits)).map((line) => line.replace(/:.*/, ''));
}

function assertCatchesEdits(ws) {
  const after = recorded(ws);
  assert.ok(!storedText(ws).includes('Opens-1234'));
  const edits = {
    'visits: 0': 'visits: 1',
    '+= 2': '+= 3',
    toUpperCase: 'trim',
    '+ user.tags.length': '',
    '* 10': '* 20',
  };
  assert.deepEqual(
    after(edits),
    ['Users.add', 'Users.visit', 'answer', 'methods.label', 'text'].map((name) => `${name} changed`),
  );
  assert.deepEqual(after({ 'await user.save();': '' }), ['Users.visit changed']);
  assert.deepEqual(after({ 'user.visits += 2': 'const { visits } = user; user.visits = visits + 2' }), []);
}

test("Sequelize's model and rows", (t) => {
  const ws = workspace(t, {
    'service.js': service('{ where: { name } }'),
    'service.test.js': suite(`
      const { Sequelize, DataTypes: { STRING, INTEGER, JSON } } = require('sequelize');
      const db = new Sequelize({ dialect: 'sqlite', logging: false });
      const model = db.define('User', { name: STRING, password: STRING, visits: INTEGER, tags: JSON });
      Object.assign(model.prototype, methods);
      await db.sync();`),
  });
  linkSqlite(ws);
  assertCatchesEdits(ws);
});

for (const clients of ['mongodb-clients-new', 'mongodb-clients-old']) {
  test(`Mongoose's model, queries and documents, of ${clients}`, async (t) => {
    const { url } = await startMongodb(t);
    const files = {
      'service.js': service('{ name }'),
      'service.test.js': suite(`
        const mongoose = require('mongoose');
        const db = mongoose.createConnection(process.env.DATABASE_URL);
        t.after(() => db.close());
        const schema = new mongoose.Schema({ name: String, password: String, visits: Number, tags: [String] });
        const model = db.model('User', Object.assign(schema, { methods }));`),
    };
    const ws = workspace(t, files, { env: { DATABASE_URL: url } });
    linkClients(ws, clients);
    assertCatchesEdits(ws);
  });
}

test("TypeORM's repository and query builder", (t) => {
  const ws = workspace(t, {
    'service.js': `
      exports.Pets = class Pets {
        constructor(repo) { this.repo = repo; }
        async add(name) { return (await this.repo.save({ name, owner: 'ann' })).name; }
        count(owner) { return this.repo.createQueryBuilder('pet').where('pet.owner = :owner', { owner }).getCount(); }
      };`,
    'service.test.js': `
      const { DataSource, EntitySchema } = require('typeorm');
      require('node:test')('pets', async () => {
        const Pet = new EntitySchema({ name: 'Pet', columns: { name: { type: String, primary: true }, owner: { type: String } } });
        const db = await new DataSource({ type: 'sqlite', database: ':memory:', entities: [Pet], synchronize: true }).initialize();
        const pets = new (require('./service').Pets)(db.getRepository(Pet));
        await pets.add('Rex');
        await pets.count('ann');
      });`,
  });
  linkSqlite(ws);
  const edits = { "owner: 'ann'": "owner: 'bo'", 'owner = :': 'owner <> :' };
  assert.deepEqual(recorded(ws)(edits), ['Pets.add changed', 'Pets.count changed']);
});

test('an input is rebuilt from a package that pnpm shows only to other packages', (t) => {
  const store = 'node_modules/.pnpm';
  const ws = workspace(t, {
    [`${store}/node_modules/money/index.js`]:
      'exports.Money = class Money { cents = 5; double() { return this.cents * 2; } };',
    [`${store}/till/node_modules/till/index.js`]: "exports.take = () => new (require('money').Money)();",
    'service.js': 'exports.total = (money) => money.double() + 1;',
    'service.test.js': "require('./service').total(require('till').take());",
  });
  fs.symlinkSync(
    path.join(ws.root, store, 'till/node_modules/till'),
    path.join(ws.root, 'node_modules/till'),
    'junction',
  );
  assert.deepEqual(recorded(ws)({ '+ 1': '+ 2' }), ['total changed']);
});

test("Prisma's client, with a transaction", async (t) => {
  const { url } = await startPostgres(t);
  const files = {
    '.gitignore': 'generated',
    'service.js': `
      exports.Pets = class Pets {
        constructor(prisma) { this.prisma = prisma; }
        async add(name) { return (await this.prisma.pet.create({ data: { name: name + '!' } })).id; }
        async names() { return (await this.prisma.pet.findMany({ take: 5 })).map((pet) => pet.name); }
        clear() { return this.prisma.$transaction(async (tx) => (await tx.pet.deleteMany({ where: { id: 1 } })).count); }
      };`,
    'service.test.js': `
      const { PrismaPg } = require('@prisma/adapter-pg');
      const { PrismaClient } = require('./generated');
      require('node:test')('pets', async (t) => {
        const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: process.env.DATABASE_URL }) });
        t.after(() => prisma.$disconnect());
        await prisma.$executeRaw\`CREATE TABLE "Pet" (id serial PRIMARY KEY, name text NOT NULL)\`;
        const pets = new (require('./service').Pets)(prisma);
        await pets.add('Rex'), await pets.names(), await pets.clear();
      });`,
  };
  const ws = workspace(t, files, { env: { DATABASE_URL: url } });
  linkClients(ws, 'prisma-7');
  generatePrismaClient(ws);
  const edits = { "'!'": "'?'", 'pet.name': 'pet.id', 'id: 1': 'id: 2' };
  assert.deepEqual(recorded(ws)(edits), ['Pets.add changed', 'Pets.clear changed', 'Pets.names changed']);
});

test('a model that is defined on first use, and the fields of its rows that only the ORM should read', (t) => {
  const ws = workspace(t, {
    'service.js': `
      const { Sequelize, DataTypes } = require('sequelize');
      let db, model;
      exports.open = () => {
        db ??= new Sequelize({ dialect: 'sqlite', logging: false });
        model ??= db.define('User', { name: DataTypes.STRING, password: DataTypes.STRING }, { timestamps: false });
      };
      exports.add = async (name) => ({ ...(await model.create({ name })).dataValues, visits: 1 + 1 });
      exports.sync = () => model.sync();`,
    'service.test.js': `
      const { open, sync, add } = require('./service');
      require('node:test')('users', async () => { open(); await sync(); await add('ann'); });`,
    'reprise.config.json': '{ "exclude": ["service.js#sync"] }',
  });
  linkSqlite(ws);
  assert.deepEqual(recorded(ws)({ '+ 1': '+ 2' }), ['add changed']);
});

test('models replay that another file initialises and associates as it loads', (t) => {
  const ws = workspace(t, {
    'models/Pet.js': `
      const { Model, STRING } = require('sequelize');
      module.exports = class Pet extends Model {
        static init(sequelize) { return super.init({ name: STRING }, { sequelize, timestamps: false }); }
        static associate(models) { this.hasMany(models.Toy); }
      };`,
    'models/Toy.js': `
      const { Model, STRING } = require('sequelize');
      module.exports = class Toy extends Model {
        static init(sequelize) { return super.init({ label: STRING }, { sequelize, timestamps: false }); }
      };`,
    'database.js': `
      const Sequelize = require('sequelize');
      const models = [require('./models/Pet'), require('./models/Toy')];
      class Database {
        constructor() {
          this.connection = new Sequelize({ dialect: 'sqlite', storage: ':memory:', logging: false });
          models.map((model) => model.init(this.connection)).map((model) => model.associate?.(this.connection.models));
        }
      }
      module.exports = new Database();`,
    'service.js': `
      const Pet = require('./models/Pet');
      exports.add = async (name) => (await Pet.create({ name: name.trim() })).name;
      exports.toys = async (id) => (await Pet.findByPk(id, { include: 'Toys' })).Toys.length + 1;`,
    'service.test.js': `
      const { connection } = require('./database');
      const { add, toys } = require('./service');
      require('node:test')('pets', async () => { await connection.sync(); await add(' Rex'); await toys(1); });`,
  });
  linkSqlite(ws);
  assert.equal(ws.record(process.execPath, '--test').status, 0);
  assertAllSame(ws, 'service.js');
  const after = (file, edits) => deviations(afterEdit(ws, file, edits, 'service.js'));
  assert.deepEqual(after('database.js', { 'class Database': 'const unused = 1; class Database' }), []);
  assert.deepEqual(after('service.js', { '+ 1': '+ 2' }), ['toys changed: result']);
  assert.match(after('models/Toy.js', { label: 'title' }).join(), /^toys changed: asked.queries\[\d\].sql$/);
  fs.renameSync(path.join(ws.root, 'database.js'), path.join(ws.root, 'db.js'));
  assert.equal(ws.replay('service.js').totals.changed, 0);
});
