import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { linkClients } from './clients.mjs';
import { assertStepsSame, recordServer, storedText } from './served.mjs';
import { password } from './servers.mjs';
import { project, workspace } from './workspace.mjs';

const fixtures = path.join(project, 'test/fixtures/databases');
export const fixture = (file) => fs.readFileSync(path.join(fixtures, file), 'utf8');

/**
 * A workspace with test/fixtures/databases/server.cjs and a set of clients.
 * `routes` has, for each module to serve, its routes beside `find`.
 */
export function databaseApp(t, database, set, routes) {
  const files = ['server', ...Object.keys(routes)].map((name) => [`${name}.cjs`, fixture(`${name}.cjs`)]);
  const env = { DATABASE_URL: database.url, TLS_URL: database.tlsUrl };
  const app = workspace(t, Object.fromEntries(files), { env });
  linkClients(app, set);
  return { ...app, routes };
}

/** Records the server while each module gets six `find` requests side by side, and then its other routes. */
export async function recordRoutes(t, app) {
  let count = 0;
  await recordServer(t, app, [process.execPath, 'server.cjs', ...Object.keys(app.routes)], async (send) => {
    const get = async (route) => {
      const { status, text } = await send('GET', `/${route}`);
      assert.equal(status, 200, `${route}: ${text}`);
      count++;
    };
    for (const [name, routes] of Object.entries(app.routes)) {
      await Promise.all([1, 2, 3, 4, 5, 6].map((id) => get(`${name}/find/${id}`)));
      for (const route of routes) await get(`${name}/${route}`);
    }
  });
  return count;
}

function stepsOf(report) {
  return report.scenarios.flatMap(({ steps }) => steps);
}

export function assertAllSame(app, requestCount) {
  const report = assertStepsSame(app);
  assert.equal(stepsOf(report).length, requestCount + 1);
  assert.equal(report.status, 0);
  assert.ok(!storedText(app).includes(password), "the database's password is stored");
  // The fixtures have this one in their source, which traces quote.
  assert.ok(!storedText(app, '.reprise/scenarios').includes('tr0ub4dor'), "a user's password is stored");
}

/**
 * Makes every edit and replays once. Each is `[route, from, to, shown]`: the requests to `route` must change, with
 * `shown` in a difference of their queries. No other request may change.
 */
export function assertEditsShow(app, edits) {
  for (const [route, from, to] of edits) app.edit(`${route.split('/')[0]}.cjs`, from, to);
  const report = app.replay();
  assert.equal(report.status, 1);
  const unmet = new Set(edits);
  for (const step of stepsOf(report)) {
    const edit = edits.find(([route]) => step.title.startsWith(`GET /${route}`));
    assert.equal(step.verdict, edit ? 'changed' : 'same', JSON.stringify(step));
    if (!edit) continue;
    const queries = step.differences.filter(({ path }) => path.startsWith('queries'));
    assert.match(queries.map(({ replayed }) => replayed).join('\n'), edit[3], JSON.stringify(step));
    unmet.delete(edit);
  }
  assert.deepEqual([...unmet], []);
}

/** Records a script. Returns what it printed, and a function that replays it and gives its one step. */
export function recordScript(t, database, set, script, files = {}) {
  const app = workspace(t, { 'script.cjs': script, ...files }, { env: { DATABASE_URL: database.url } });
  linkClients(app, set);
  const { status, stdout, stderr } = app.record(process.execPath, 'script.cjs');
  assert.equal(status, 0, stderr);
  return { stdout, replay: () => stepsOf(app.replay())[0] };
}

export function generatePrismaClient(app) {
  app.write('schema.prisma', fixture('schema.prisma'));
  // The generated client is megabytes of minified code in the workspace, whose calls are not worth recording.
  app.write('reprise.config.json', JSON.stringify({ exclude: ['generated/**'] }));
  // Prisma would download an engine that only migrations use, and look for updates.
  Object.assign(app.env, { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' });
  const { status, stderr } = app.node('node_modules/prisma/build/index.js', 'generate');
  assert.equal(status, 0, stderr);
}
