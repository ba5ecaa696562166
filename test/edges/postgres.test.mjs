import assert from 'node:assert/strict';
import test from 'node:test';
import {
  assertAllSame,
  assertEditsShow,
  databaseApp,
  generatePrismaClient,
} from '../support/database-app.mjs';
import { recordRoutes, recordScript } from '../support/database-app.mjs';
import { storedText } from '../support/served.mjs';
import { startPostgres } from '../support/postgres.mjs';

const clients = {
  pg: ['register', 'types', 'several', 'errors', 'events', 'tls'],
  postgres: ['pipeline', 'transaction', 'errors', 'cursor', 'tls'],
};
const clientEdits = [
  [
    'pg/find',
    'SELECT id, name FROM people WHERE id = $1',
    'SELECT id, name FROM people WHERE id > $1',
    /id > \$1/,
  ],
  ['pg/register', "['Ada',", "['Eve',", /Eve/],
  ['postgres/find', 'SELECT id, title, moods', 'SELECT id, upper(title), moods', /upper\(title\)/],
  [
    'postgres/errors',
    'SELECT * FROM nowhere WHERE id = ${1}',
    'DELETE FROM other WHERE id = ${77}',
    /other.*77/,
  ],
];

test('PostgreSQL', async (t) => {
  const database = await startPostgres(t);
  const orms = { sequelize: ['add'], knex: ['add'], drizzle: ['add'] };
  const apps = {
    'pg, postgres, Sequelize, Knex and Drizzle': {
      app: databaseApp(t, database, 'database-clients-new', { ...clients, 'pg-cursor': [], ...orms }),
      edits: [
        ...clientEdits,
        ['pg-cursor/find', '1000', '2000', /2000/],
        ['sequelize/add', 'Grace', 'Hedy', /Hedy/],
        ['knex/find', 'where({ id })', 'whereNot({ id })', /not "id"/],
        ['drizzle/add', "'new'", "'newer'", /newer/],
      ],
    },
    'pg 8.5, postgres 3 and TypeORM': {
      app: databaseApp(t, database, 'database-clients-old', { ...clients, typeorm: ['add'] }),
      edits: [...clientEdits, ['typeorm/add', "'new'", "'newer'", /newer/]],
    },
    Prisma: {
      app: databaseApp(t, database, 'prisma-7', { prisma: ['add'] }),
      edits: [['prisma/find', '{ id }', '{ id: { gt: id } }', /"id" > \$1/]],
    },
  };
  generatePrismaClient(apps.Prisma.app);
  for (const each of Object.values(apps)) each.count = await recordRoutes(t, each.app);

  const script = (body, files) =>
    recordScript(
      t,
      database,
      'database-clients-new',
      `import('postgres').then(async ({ default: postgres }) => {
        const sql = postgres(process.env.DATABASE_URL, { max: 1 });
        try { ${body} } finally { await sql.end(); }
      });`,
      files,
    );
  const unsupported = [
    [/COPY/, script('for await (const _ of await sql`COPY people TO STDOUT`.readable());')],
    [
      /notification/,
      script("await new Promise((got) => sql.listen('news', got, () => sql.notify('news', 'x')));"),
    ],
    [/limits\.bytes/, script("await sql`SELECT repeat('x', 1e6::int) FROM generate_series(1, 20)`;")],
  ];
  await database.stop();

  for (const [name, { app, edits, count }] of Object.entries(apps)) {
    await t.test(`${name}: the same without the database, and changed by an edit`, () => {
      assertAllSame(app, count);
      assert.doesNotMatch(storedText(app, '.reprise/scenarios'), /SCRAM-SHA|Client Key/);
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
