// Inline handlers of a real Express application, from the recording to the verdict.
import assert from 'node:assert/strict';
import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { cachedPackage } from '../../scripts/cache.mjs';
import { workspace } from '../support/workspace.mjs';

const first = `router.use((req, res, next) => { res.setHeader('x-first', 'yes'); next(); });\n`;
const second = `router.use((req, res, next) => { req.who = req.query.role.toUpperCase(); next(); });\n`;
const routes = `const router = require('express').Router();
const role = (name) => (req, res, next) => (req.query.role === name ? next() : res.sendStatus(403));
const guarded = (handler) => function run(req, res, next) { handler(req, res).catch(next); };
${first}${second}router.get('/vault/:id', role('admin'), guarded(async (req, res) => {
  res.json({ id: req.params.id, gold: 1 });
}));
router.get('*', (req, res) => { res.sendStatus(404); });
module.exports = router;
`;
const main = `const app = require('express')().use(require('./routes'));
const server = app.listen(0, '127.0.0.1', async () => {
  for (const path of ['vault/7?role=admin', 'vault/7?role=guest', 'else?role=guest'])
    await fetch('http://127.0.0.1:' + server.address().port + '/' + path);
  server.close();
  server.closeAllConnections();
});`;
const vault = `routes.js#router.get('/vault/:id')`;
const fallback = `routes.js#router.get('*')`;

function recorded(t, { bundle = false, files = {} } = {}) {
  const app = workspace(t, { 'routes.js': routes, 'main.js': main, ...files });
  const packages = join(cachedPackage('express-4', 'express@4'), 'node_modules');
  symlinkSync(packages, join(app.root, 'node_modules'), 'junction');
  if (bundle) {
    const options = { bundle, minify: true, sourcemap: true, platform: 'node', packages: 'external' };
    buildSync({ ...options, absWorkingDir: app.root, entryPoints: ['main.js'], outdir: 'dist' });
  }
  const { status, stderr } = app.record('node', bundle ? 'dist/main.js' : 'main.js');
  assert.equal(status, 0, stderr);
  return app;
}

const idsOf = ({ functions }) => functions.map(({ id }) => id);
const notSame = ({ functions }) =>
  functions.flatMap(({ id, calls }) => {
    const other = calls.find(({ verdict }) => verdict !== 'same');
    return other ? `${id} ${other.verdict}` : [];
  });

for (const bundle of [false, true]) {
  test(`handlers ${bundle ? 'in a minified bundle' : 'in plain files'} get their ids, and an edit is caught`, (t) => {
    const app = recorded(t, { bundle });
    const before = app.replay();
    assert.deepEqual(
      idsOf(before).filter((id) => id.includes('(')),
      ['routes.js#role()', fallback, vault, 'routes.js#router.use()', 'routes.js#router.use()~2'],
    );
    assert.deepEqual(notSame(before), []);
    app.edit('routes.js', 'gold: 1', 'gold: 2');
    app.edit('routes.js', '=== name', '!== name');
    assert.deepEqual(notSame(app.replay()), [
      'routes.js#role unreplayable',
      'routes.js#role() changed',
      `${vault} changed`,
    ]);
  });
}

test('histories stay with their handlers when others are added, reordered or removed', (t) => {
  const app = recorded(t);
  const added = `router.use((req, res, next) => next());\nrouter.get("/new", (req, res) => res.end());\n`;
  app.write('routes.js', routes.replace(first + second, added + second + first).replaceAll("'", '"'));
  assert.deepEqual(notSame(app.replay()), []);
  app.write('routes.js', routes.replace(first + second, second + first));
  assert.deepEqual(notSame(app.replay()), []);
  app.write('routes.js', routes.replace(second, ''));
  assert.deepEqual(notSame(app.replay()), ['routes.js#router.use()~2 missing']);
});

test('ids with quotes and stars work as targets, in the config and in file names', (t) => {
  const config = {
    include: ['routes.js#router.get(*)'],
    compare: [{ functions: vault, ignore: ['asked.**.gold'] }],
  };
  const app = recorded(t, { files: { 'reprise.config.json': JSON.stringify(config) } });
  app.edit('routes.js', 'gold: 1', 'gold: 2');
  assert.deepEqual(idsOf(app.replay()), [fallback, vault]);
  assert.deepEqual(notSame(app.replay()), []);
  assert.deepEqual(idsOf(app.replay(`./${fallback}`)), [fallback]);
  assert.deepEqual(idsOf(app.replay(`*.js#*'/vault*`)), [vault]);
  for (const name of readdirSync(join(app.root, '.reprise/traces/routes.js'))) {
    assert.doesNotMatch(name, /[<>:"/\\|?*]/);
  }
  const { stdout, stderr } = app.reprise('export');
  assert.match(stdout + stderr, /written inline/);
  app.reprise('forget', fallback);
  assert.deepEqual(idsOf(app.replay()), [vault]);
});
