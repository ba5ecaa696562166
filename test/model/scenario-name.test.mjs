import assert from 'node:assert/strict';
import { test } from 'node:test';
import { scenarioNameOf } from '../../src/model/scenario-name.ts';

const tsNode = 'npm:ts-node/dist/bin.js';

test("a scenario is named after the user's file, also when ts-node runs it", () => {
  const cases = [
    ['bin/cli.js', '--dry-run', '<workspace>', 'bin/cli.js --dry-run'],
    ['npm:next/dist/server/lib/start-server.js', 'dev', '<workspace>', 'next'],
    [tsNode, '-T -P tsconfig.tsnode.json backend/app.ts', '<workspace>', 'backend/app.ts'],
    [tsNode, '-r ./env.ts --project=a.json ./seed.ts -P users', '<workspace>', 'seed.ts -P users'],
    [tsNode, '--compilerOptions {} src\\app.ts', '<workspace>/api', 'api/src/app.ts'],
    [tsNode, '<workspace>/src/app.ts', '<workspace>/api', 'src/app.ts'],
    [tsNode, '--dir api app.ts', '<workspace>', 'ts-node/dist/bin.js --dir api app.ts'],
    [tsNode, '-e run()', '<workspace>', 'ts-node/dist/bin.js -e run()'],
    [tsNode, '-T', '<workspace>', 'ts-node/dist/bin.js -T'],
  ];
  for (const [entry, words, cwd, name] of cases)
    assert.equal(scenarioNameOf({ entry, args: words.split(' '), cwd }), name);
});
