import assert from 'node:assert/strict';
import test from 'node:test';
import { assertAllSame, assertEditsShow, databaseApp } from '../support/database-app.mjs';
import { recordRoutes, recordScript } from '../support/database-app.mjs';
import { storedText } from '../support/served.mjs';
import { startRedis } from '../support/servers.mjs';

const routes = {
  ioredis: ['register', 'types', 'transaction', 'wait', 'tls'],
  redis: ['types', 'transaction', 'tls'],
};
const edits = [
  ['ioredis/find', 'redis.get(`count:', 'redis.get(`total:', /total:\d/],
  ['ioredis/register', "'EX', 60", "'EX', 6000", /6000/],
  ['redis/transaction', "incr('orders').get", "decr('orders').get", /DECR/],
];

test('Redis', async (t) => {
  const database = await startRedis(t);
  const apps = {
    'ioredis 6 and redis 6': { app: databaseApp(t, database, 'database-clients-new', routes) },
    'ioredis 5 and redis 4': { app: databaseApp(t, database, 'redis-clients-old', routes) },
  };
  for (const each of Object.values(apps)) each.count = await recordRoutes(t, each.app);

  const publish = `const Redis = require('ioredis');
    const [sender, listener] = [1, 2].map(() => new Redis(process.env.DATABASE_URL));
    listener.on('message', (_, text) => {
      console.log(text);
      sender.quit();
      listener.quit();
    });
    listener.subscribe('news').then(() => sender.publish('news', 'hello'));`;
  const subscribers = ['database-clients-new', 'redis-clients-old'].map((set) =>
    recordScript(t, database, set, publish),
  );
  await database.stop();

  for (const [name, { app, count }] of Object.entries(apps)) {
    await t.test(`${name}: the same without the server, and changed by an edit`, () => {
      assertAllSame(app, count);
      assert.ok(storedText(app, '.reprise/scenarios').includes(JSON.stringify('{"user":"Ada"}')));
      assertEditsShow(app, edits);
    });
  }
  await t.test('a published message reaches the recorded program, and is named in the verdict', () => {
    for (const { stdout, replay } of subscribers) {
      assert.match(stdout, /hello/);
      const step = replay();
      assert.equal(step.verdict, 'unreplayable');
      assert.match(step.reason, /message that Redis pushes/);
    }
  });
});
