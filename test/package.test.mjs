// The project works away from this checkout: started from a fresh copy, and installed as a command.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { npm, projectRoot } from '../scripts/cache.mjs';
import { standaloneReadme } from '../scripts/readme.mjs';
import { workspace } from './support/workspace.mjs';

const files = {
  'package.json': '{ "private": true }',
  'main.js': 'function area(side) {\n  return side * side;\n}\nconsole.log(area(3));\n',
};

function expectWorking(app, command) {
  assert.equal(app.run(command, 'record', '--', process.execPath, 'main.js').stdout, '9\n');
  assert.equal(app.run(command, 'replay').status, 0);
  app.edit('main.js', 'side * side', 'side + side');
  const { status, stdout } = app.run(command, 'replay', '--json');
  assert.deepEqual([status, JSON.parse(stdout).totals.changed], [1, 1]);
}

/** The project's files as a fresh clone has them: nothing installed and nothing built. */
function freshCopy(app) {
  const copy = join(app.root, '../reprise');
  const skipped = new Set(['node_modules', 'dist', '.cache', '.git', 'test']);
  for (const name of readdirSync(projectRoot)) {
    if (!skipped.has(name)) cpSync(join(projectRoot, name), join(copy, name), { recursive: true });
  }
  return copy;
}

function lendDependencies(copy) {
  symlinkSync(join(projectRoot, 'node_modules'), join(copy, 'node_modules'), 'junction');
}

test('npm start catches an edit on a copy of the example, and ends without a terminal', (t) => {
  const app = workspace(t);
  const copy = freshCopy(app);
  lendDependencies(copy);
  // From another folder, since the scripts must not depend on where they are run.
  assert.equal(app.node(join(copy, 'scripts/build.mjs'), 'outliner').status, 0);
  assert.match(npm(['start'], { cwd: copy, env: app.env }), /pricing\.js#lineTotal +2 of 12 calls changed/);
  assert.match(readFileSync(join(copy, 'examples/shop/src/pricing.js'), 'utf8'), /quantity >= 10/);
});

test('from npm pack', (t) => {
  const app = workspace(t, files);
  const copy = freshCopy(app);
  lendDependencies(copy);
  npm(['pack', '--pack-destination', app.root], { cwd: copy });
  npm(['install', `./${readdirSync(app.root).find((name) => name.endsWith('.tgz'))}`], { cwd: app.root });
  const installed = join(app.root, 'node_modules/reprise');
  assert.match(
    readFileSync(join(installed, 'dist/THIRD-PARTY-NOTICES.txt'), 'utf8'),
    /^superjson \d.*\n\nMIT License/m,
  );
  assert.ok(!existsSync(join(installed, 'src')));
  expectWorking(app, join(app.root, 'node_modules/.bin/reprise'));
});

test('globally, from a git URL', (t) => {
  const app = workspace(t, files);
  const copy = freshCopy(app);
  const git = (...args) =>
    execFileSync('git', ['-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args], {
      cwd: copy,
      stdio: 'pipe',
    });
  git('init');
  git('add', '.');
  git('commit', '--no-gpg-sign', '-m', 'Everything');
  const prefix = join(app.root, '../global');
  npm(['install', '--global', '--prefix', prefix, `git+${pathToFileURL(copy)}`], { cwd: app.root });
  expectWorking(app, join(prefix, 'bin/reprise'));
});

test("the extension's README points at no file that an editor can't show", () => {
  const readme = standaloneReadme(readFileSync(join(projectRoot, 'README.md'), 'utf8'));
  assert.doesNotMatch(readme, /!\[|\]\((?!https:|#)/);
  assert.match(readme, /\(`docs\/security\.md`\)/);
});
