import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { cachedPackage, nodeRelease } from '../../scripts/cache.mjs';
import { Replayer } from '../../src/replay/host/replayer.ts';
import { defaultConfig } from '../../src/model/config.ts';
import { readTrace } from '../../src/store/store.ts';
import { nodeBinary } from '../support/nodes.mjs';
import { afterEdit, assertAllSame } from '../support/recorded.mjs';
import { cli, project, workspace } from '../support/workspace.mjs';

/** A workspace whose commands all run on one Node version. */
function workspaceOn(t, major, files) {
  const ws = workspace(t, files);
  ws.node = (...args) => ws.run(nodeBinary(major), ...args);
  ws.recordMain = () => ws.node(cli, 'record', '--', nodeBinary(major), 'main.js');
  return ws;
}

function link(ws, folder) {
  fs.symlinkSync(path.join(folder, 'node_modules'), path.join(ws.root, 'node_modules'), 'junction');
}

function install(ws, name, version) {
  link(ws, cachedPackage(`${name}-${version}`, `${name}@${version}`));
}

function renameAddons(folder) {
  const scope = path.join(folder, 'node_modules/@libsql');
  for (const name of fs.readdirSync(scope)) {
    const inside = (file) => path.join(scope, name, file);
    fs.renameSync(inside('index.node'), inside('other.node'));
    const manifest = JSON.parse(fs.readFileSync(inside('package.json'), 'utf8'));
    fs.writeFileSync(inside('package.json'), JSON.stringify({ ...manifest, main: 'other.node' }));
  }
}

/** A real database addon that no driver knows: libsql, with another name for its file. */
function installUnserved(ws) {
  link(ws, cachedPackage('renamed-libsql', 'libsql@0.5.29', renameAddons));
}

function compileAddon(ws, file) {
  ws.write(file, '');
  const headers = path.join(nodeRelease(24), 'include/node');
  const source = path.join(project, 'test/support/log-addon.c');
  const linking = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : [];
  execFileSync('cc', ['-shared', '-fPIC', ...linking, '-I', headers, source, '-o', file], { cwd: ws.root });
}

/** Each function's first verdict, or the module that it asks to have in allowNative. */
function verdicts({ functions }) {
  const entries = functions.map(({ id, calls: [{ verdict, reason }] }) => {
    const native = /add "(.+)" to allowNative in reprise\.config\.json/.exec(reason)?.[1];
    return [id.split('#')[1], verdict === 'unreplayable' ? `needs ${native ?? reason}` : verdict];
  });
  return Object.fromEntries(entries);
}

const shop = {
  'db.js': `const Database = require('libsql');\nmodule.exports = { Database, db: new Database('app.db') };`,
  'lib.js': `
      const { Database, db } = require('./db');
      exports.emptyCart = (user) => { db.prepare('DELETE FROM cart WHERE user = ?').run(user); return true; };
      exports.quietly = () => { try { db.exec("INSERT INTO cart VALUES ('q')"); } catch {} return true; };
      exports.opens = () => { try { new Database('app.db').exec("INSERT INTO cart VALUES ('o')"); } catch {} return true; };
      exports.double = (n, log) => { /* here */ return n * 2; };`,
  'main.js': `const lib = require('./lib');\nlib.emptyCart('u1'); lib.quietly(); lib.opens(); lib.double(2, () => {});`,
  'seed.js': `require('./db').db.exec("CREATE TABLE cart (user); INSERT INTO cart VALUES ('u1'), ('u2')");`,
  'rows.js': `console.log(require('./db').db.prepare('SELECT user FROM cart').all().map((row) => row.user).join());`,
};

test('neither the check nor a replay writes through an addon that no driver serves', (t) => {
  const ws = workspaceOn(t, 20, shop);
  installUnserved(ws);
  ws.node('seed.js');
  ws.recordMain();
  assert.equal(ws.node('rows.js').stdout, 'u2,q,o\n');
  const bytes = () => fs.readFileSync(path.join(ws.root, 'app.db'));
  const before = bytes();
  const after = (edits) => verdicts(afterEdit(ws, 'lib.js', edits));
  const needs = 'needs libsql';
  const refused = { emptyCart: needs, quietly: needs, opens: needs };

  assert.deepEqual(after({}), { ...refused, double: 'same' });
  assert.deepEqual(after({ 'user = ?': 'user != ?', 'n * 2': 'n * 3' }), { ...refused, double: 'changed' });
  assert.equal(after({ "db.prepare('DELETE FROM cart WHERE user = ?').run(user);": '' }).emptyCart, needs);
  for (const added of [
    `try { new Database('app.db').exec('DELETE FROM cart'); } catch { log('failed'); }`,
    `try { db.exec('DELETE FROM cart'); } catch {}`,
  ]) {
    assert.equal(after({ '/* here */': added }).double, needs, added);
  }
  const prepares = { 'exports.double': `const all = db.prepare('SELECT 1');\nexports.double` };
  assert.notEqual(after(prepares).double, 'changed');
  assert.deepEqual(bytes(), before);
});

test('a connection that opens after an await, or fails quietly, is named too', (t) => {
  const ws = workspaceOn(t, 24, {
    'package.json': '{ "type": "module" }',
    'lib.js': `
      import Database from 'libsql';
      let db;
      export const ready = Promise.resolve().then(() => { try { db = new Database('app.db'); } catch {} });
      export function touch() { db?.exec('CREATE TABLE IF NOT EXISTS t (a)'); return 1; }`,
    'main.js': `import { ready, touch } from './lib.js';\nawait ready;\ntouch();`,
  });
  installUnserved(ws);
  ws.recordMain();
  fs.rmSync(path.join(ws.root, 'app.db'));
  assert.deepEqual(verdicts(ws.replay()), { touch: 'needs libsql' });
  assert.ok(!fs.existsSync(path.join(ws.root, 'app.db')));
});

test('allowNative lets the calls through, and a warm worker follows the config', async (t) => {
  const ws = workspaceOn(t, 24, {
    'lib.js': `const addon = require('./build/log.node');\nexports.save = () => addon.append();`,
    'main.js': `require('./lib').save();`,
  });
  compileAddon(ws, 'build/log.node');
  ws.recordMain();
  assert.deepEqual(verdicts(ws.replay()), { save: 'needs build/log.node' });
  assert.equal(ws.read('written.txt'), 'x');

  ws.write('reprise.config.json', '{ "allowNative": ["./build/log.node"] }');
  assert.match(verdicts(ws.replay()).save, /record again/);
  ws.recordMain();
  assertAllSame(ws);

  const replayer = new Replayer({ root: ws.root, dist: path.dirname(cli), node: nodeBinary(24) });
  t.after(() => replayer.dispose());
  const trace = readTrace(ws.root, 'lib.js#save');
  for (const [allowNative, verdict, written] of [
    [['build/log.node'], 'same', 'x'],
    [[], 'needs build/log.node', ''],
    [['build/log.node'], 'same', 'x'],
  ]) {
    ws.write('written.txt', '');
    const functions = await replayer.replay([trace], { config: { ...defaultConfig, allowNative } });
    assert.deepEqual([verdicts({ functions }).save, ws.read('written.txt')], [verdict, written]);
  }
});

test('a package sets its addon up and patches it as it loads, and every later call is refused', (t) => {
  const calls = {
    plain: 'logger.addon.append()',
    constructs: 'void new logger.addon.Log()',
    subclass: 'void new logger.Child()',
    statics: 'logger.addon.Log.appendOnce()',
    exported: 'logger.addon.shared.append()',
    madeAtLoad: 'logger.own.append()',
    patched: 'logger.own.twice()',
    fromOtherPackage: `require('eager')`,
  };
  const names = Object.keys(calls);
  const ws = workspaceOn(t, 24, {
    'node_modules/logger/index.js': `
      const addon = require('@logger/linux-x64-gnu');
      addon.Log.prototype.twice = function () { return this.append() + this.append(); };
      module.exports = { addon, own: new addon.Log(), Child: class extends addon.Log {} };`,
    'node_modules/eager/index.js': `module.exports = require('logger').addon.append();`,
    'lib.js': `const logger = require('logger');
      exports.loads = () => logger.own instanceof logger.addon.Log;
      ${names.map((name) => `exports.${name} = () => ${calls[name]};`).join('\n')}`,
    'main.js': `Object.values(require('./lib')).forEach((fn) => fn());`,
  });
  compileAddon(ws, 'node_modules/@logger/linux-x64-gnu/index.node');
  ws.recordMain();
  const refused = Object.fromEntries(names.map((name) => [name, 'needs logger']));
  assert.deepEqual(verdicts(ws.replay()), { loads: 'same', ...refused });
  assert.equal(ws.read('written.txt'), 'x'.repeat(7));
});

test('an addon that is free of effects needs no entry', (t) => {
  const ws = workspaceOn(t, 24, {
    'main.js': `
      const bcrypt = require('bcrypt');
      function size(text) { return bcrypt.hashSync(text, '$2b$04$abcdefghijklmnopqrstuu').length; }
      size('a');`,
  });
  install(ws, 'bcrypt', '6.0.0');
  ws.recordMain();
  assertAllSame(ws);
});
