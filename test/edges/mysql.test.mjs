import assert from 'node:assert/strict';
import test from 'node:test';
import { assertAllSame, assertEditsShow, databaseApp } from '../support/database-app.mjs';
import { recordRoutes, recordScript } from '../support/database-app.mjs';
import { startMariadb } from '../support/servers.mjs';

test('MySQL', async (t) => {
  const database = await startMariadb(t);
  const apps = {
    'mysql2 and Sequelize': {
      app: databaseApp(t, database, 'database-clients-new', {
        mysql2: ['register', 'types', 'several', 'errors', 'tls'],
        sequelize: ['add'],
      }),
      edits: [
        [
          'mysql2/find',
          'SELECT name FROM people WHERE id = ?',
          'SELECT name FROM people WHERE id > ?',
          /id > \?/,
        ],
        ['mysql2/register', "['Ada',", "['Eve',", /Eve/],
        [
          'mysql2/errors',
          "SELECT * FROM nowhere WHERE id = ?', [1]",
          "DELETE FROM other WHERE id = ?', [77]",
          /other.*77/,
        ],
        ['sequelize/add', 'Grace', 'Hedy', /Hedy/],
      ],
    },
    'mysql and TypeORM': {
      app: databaseApp(t, database, 'database-clients-old', {
        mysql: ['several', 'errors', 'tls'],
        typeorm: ['add'],
      }),
      edits: [
        ['mysql/find', 'WHERE id = ?', 'WHERE id > ?', /id > \d/],
        ['typeorm/add', "'new'", "'newer'", /newer/],
      ],
    },
  };
  for (const each of Object.values(apps)) each.count = await recordRoutes(t, each.app);

  const script = (options, body) =>
    recordScript(
      t,
      database,
      'database-clients-new',
      `const { Readable } = require('node:stream');
      const pool = require('mysql2/promise').createPool({ uri: process.env.DATABASE_URL, ${options} });
      (async () => { ${body} })().finally(() => pool.end());`,
    );
  const loadData = `await pool.query({
    sql: "LOAD DATA LOCAL INFILE 'rows' INTO TABLE towns",
    infileStreamFactory: () => Readable.from([Buffer.from('10\\tBath\\n')]),
  });`;
  const unsupported = [
    [/LOAD DATA/, script('', loadData)],
    [/compresses/, script('compress: true', "await pool.query('SELECT * FROM towns');")],
    [/limits\.bytes/, script('', `await pool.query("SELECT repeat('x', 1e6) FROM seq_1_to_20");`)],
  ];
  await database.stop();

  for (const [name, { app, edits, count }] of Object.entries(apps)) {
    await t.test(`${name}: the same without the database, and changed by an edit`, () => {
      assertAllSame(app, count);
      assertEditsShow(app, edits);
    });
  }
  await t.test("what can't be replayed is named", () => {
    for (const [reason, { replay }] of unsupported) {
      const step = replay();
      assert.equal(step.verdict, 'unreplayable');
      assert.match(step.reason, reason);
    }
  });
});
