import assert from 'node:assert/strict';
import test from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { linkClients } from '../support/clients.mjs';
import { assertAllSame, assertEditsShow, databaseApp } from '../support/database-app.mjs';
import { recordRoutes, recordScript } from '../support/database-app.mjs';
import { startMongodb } from '../support/mongodb.mjs';
import { startNameServer } from '../support/name-server.mjs';
import { afterEdit, deviations } from '../support/recorded.mjs';
import { assertStepsSame, stepDeviations, storedText } from '../support/served.mjs';
import { password } from '../support/servers.mjs';
import { start } from '../support/traces.mjs';
import { cli, workspace } from '../support/workspace.mjs';

const routes = {
  mongodb: ['register', 'types', 'cursor', 'write', 'transaction', 'tls'],
  mongoose: ['register', 'change'],
};
const edits = [
  // It makes one id fewer, which must not show in any later request.
  ['mongodb/find', ', other: { $ne: new ObjectId() }', '', /./],
  ['mongodb/types', "'-19.90'", "'-19.9'", /-19\.9'/],
  ['mongodb/cursor', '{ team: 1, n: -1 }', '{ n: -1, team: 1 }', /{ n: -1, team: 1 }/],
  ['mongodb/write', 'await people.deleteOne', 'await things.deleteOne', /shop\.things\.delete\(\{ deletes: /],
  ['mongodb/transaction', "'undone' }, { session }", "'undone' }", /./],
  ['mongoose/change', "kind: 'rope'", "kind: 'bone'", /bone/],
];

const otherOrder = {
  "await db.createCollection('orders');": '',
  'await people.createIndex': "await db.createCollection('orders');\nawait people.createIndex",
};

const callFiles = {
  'lib.js': `
    const { MongoClient } = require('mongodb');
    const mongoose = require('mongoose');
    const client = new MongoClient(process.env.DATABASE_URL);
    const notes = client.db('calls').collection('notes');
    const Tag = mongoose.model('Tag', new mongoose.Schema({ size: { type: Number, index: true } }));
    exports.add = async (n) => (await notes.insertOne({ size: n * 2 })).insertedId;
    exports.list = async (n) => await notes.find({ size: { $lt: n * 2 } }).toArray();
    exports.tag = async (n) => await Tag.create({ size: n * 2 });
    exports.sizeOf = (tag) => tag.size;
    Object.assign(exports, { client, Tag });`,
  'main.js': `
    const lib = require('./lib');
    const mongoose = require('mongoose');
    Promise.all([lib.client.connect(), mongoose.connect(process.env.DATABASE_URL)]).then(async () => {
      await lib.Tag.init();
      await lib.client.db('calls').collection('notes').deleteMany({});
      for (const n of [1, 2]) await lib.add(n);
      console.log((await lib.list(2)).length, lib.sizeOf(await lib.tag(3)));
      await Promise.all([lib.client.close(), mongoose.disconnect()]);
    });`,
};

const lazyFiles = {
  'lib.js': `
    const database = new (require('mongolass'))(process.env.DATABASE_URL, { useUnifiedTopology: true });
    const Post = database.model('Post');
    exports.count = async (n) => (await Post.find({ size: n * 2 }).exec()).length;
    exports.database = database;`,
  'main.js': `
    const { count, database } = require('./lib');
    database.connect().then(() => count(1)).then(console.log).then(() => database.disconnect());`,
};

const watch = `const client = new (require('mongodb').MongoClient)(process.env.DATABASE_URL);
  const news = client.db('shop').collection('news');
  const stream = news.watch();
  stream.once('resumeTokenChanged', () => news.insertOne({ text: 'hello' }));
  stream.once('change', ({ fullDocument }) => {
    console.log(fullDocument.text);
    client.close();
  });`;
const wrongLogin = `const url = process.env.DATABASE_URL.replace('shop:', 'nobody:');
  new (require('mongodb').MongoClient)(url).connect().catch(({ message }) => console.log(message));`;

const bySrv = `require('node:dns').promises.setServers([process.env.NAME_SERVER]);
  const lookup = (host, { all }, found) => found(null, all ? [{ address: '127.0.0.1', family: 4 }] : '127.0.0.1', 4);
  const client = new (require('mongodb').MongoClient)(process.env.DATABASE_URL, { lookup });
  client.db().collection('absent').countDocuments({ size: 2 }).then(console.log).finally(() => client.close());`;

async function recordBySrv(t, database, set) {
  const names = await startNameServer(t, {
    'SRV _mongodb._tcp.cluster.shop.test': [
      { target: 'db.shop.test', port: Number(new URL(database.url).port) },
    ],
    'TXT cluster.shop.test': ['authSource=admin&replicaSet=shop'],
  });
  const DATABASE_URL = `mongodb+srv://shop:${password}@cluster.shop.test/shop?tls=false`;
  const app = workspace(t, { 'script.cjs': bySrv }, { env: { DATABASE_URL, NAME_SERVER: names.address } });
  linkClients(app, set);
  const { stdout, stderr } = await start(t, app, cli, 'record', '--', process.execPath, 'script.cjs').done;
  assert.equal(stdout, '0\n', stderr);
  await names.stop();
  return app;
}

test('MongoDB', async (t) => {
  const database = await startMongodb(t);
  const apps = {
    'mongodb 7 and Mongoose 9': { app: databaseApp(t, database, 'mongodb-clients-new', routes) },
    'mongodb 4 and Mongoose 5': { app: databaseApp(t, database, 'mongodb-clients-old', routes) },
  };
  for (const each of Object.values(apps)) each.count = await recordRoutes(t, each.app);
  const callApps = ['mongodb-clients-new', 'mongodb-clients-old'].map((set) => {
    const app = workspace(t, callFiles, { env: { DATABASE_URL: database.url } });
    linkClients(app, set);
    assert.equal(app.record(process.execPath, 'main.js').stdout, '1 6\n');
    return [set, app];
  });
  const lazy = workspace(t, lazyFiles, { env: { DATABASE_URL: database.url } });
  linkClients(lazy, 'mongodb-lazy-client');
  assert.equal(lazy.record(process.execPath, 'main.js').stdout, '0\n');
  const watcher = recordScript(t, database, 'mongodb-clients-new', watch);
  const refused = recordScript(t, database, 'mongodb-clients-new', wrongLogin);
  const srvApps = [];
  for (const set of ['mongodb-clients-new', 'mongodb-clients-old'])
    srvApps.push(await recordBySrv(t, database, set));
  await database.stop();

  for (const [name, { app, count }] of Object.entries(apps)) {
    await t.test(`${name}: the same without the server, and changed by an edit`, () => {
      assertAllSame(app, count);
      assert.match(storedText(app, '.reprise/scenarios'), /"\$numberDecimal": ?"-19\.90"/);
      assert.deepEqual(stepDeviations(afterEdit(app, 'mongodb.cjs', otherOrder)), []);
      const [lost, ...others] = stepDeviations(afterEdit(app, 'mongoose.cjs', { ', index: true': '' }));
      assert.match(lost, /changed: queries\[\d+\]$/);
      assert.deepEqual(others, []);
      assertEditsShow(app, edits);
    });
  }

  for (const [set, calls] of callApps) {
    await t.test(
      `${set}: single calls replay with their ids, though only the entry file connects Mongoose`,
      () => {
        const report = calls.replay();
        assert.deepEqual(deviations(report), []);
        assert.equal(report.totals.same, 5);
        assert.ok(JSON.stringify(readTrace(calls.root, 'lib.js#tag').calls[0].outputs).length < 1000);
        assert.ok(!storedText(calls).includes(password));
        calls.write('lib.js', calls.read('lib.js').replaceAll('* 2', '* 3'));
        assert.deepEqual(deviations(calls.replay()), [
          'add changed: asked.queries[0].documents[0].size',
          'list changed: asked.queries[0].filter.size.$lt',
          'tag changed: result.size, asked.queries[0].documents[0].size',
        ]);
      },
    );
  }

  await t.test('a call replays if its client connects only then, and describes its machine', () => {
    assert.deepEqual(deviations(afterEdit(lazy, 'lib.js', { '* 2': '* 3' })), [
      'count changed: asked.queries[0].filter.size',
    ]);
  });

  await t.test('a mongodb+srv URL replays without its name server', () => {
    for (const app of srvApps) {
      assertStepsSame(app);
      assert.deepEqual(stepDeviations(afterEdit(app, 'script.cjs', { 'size: 2': 'size: 3' })), [
        'node script.cjs changed: queries[0].pipeline[0].$match.size',
      ]);
    }
  });

  await t.test('news from a change stream and a refused login are named in the verdict', () => {
    assert.match(watcher.stdout, /hello/);
    assert.match(watcher.replay().reason, /news from a change stream/);
    assert.match(refused.stdout, /Authentication failed/);
    assert.match(refused.replay().reason, /refused by MongoDB when it logs in/);
  });
});
