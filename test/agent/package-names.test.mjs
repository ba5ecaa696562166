import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PackageNames } from '../../src/agent/probes/package-names.ts';

function namesOf(scripts, packages) {
  const names = new PackageNames((url) => scripts[url]);
  for (const [url, text] of Object.entries(scripts)) names.addScript({ id: url, url, length: text.length });
  return [...names.of(packages)].sort();
}

test("a package's names are those of its code and of the packages that it requires, comments aside", () => {
  const scripts = {
    'file:///app/node_modules/a/index.js': `/** req.inComment */\nconst b = require('@s/b'); is('*/*', req.socket);\n/* end */`,
    'C:\\app\\node_modules\\a\\node_modules\\@s\\b\\lib\\x.js': `import a from 'a'; req?.complete;`,
    'file:///app/node_modules/unused/index.js': 'req.other',
    'file:///app/lib.js': 'req.own',
  };
  assert.deepEqual(namesOf(scripts, ['a']), ['complete', 'socket']);
});

test('a large package and one that has not loaded name nothing', () => {
  const scripts = { '/app/node_modules/large/index.js': 'req.socket;'.repeat(4000) };
  assert.deepEqual(namesOf(scripts, ['large', 'absent']), []);
});
