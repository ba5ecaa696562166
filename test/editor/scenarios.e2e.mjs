// A server's requests in the editor: recorded with a real database, and replayed without it.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readScenarios } from '../../src/store/scenarios.ts';
import { recordServer, storedText } from '../support/served.mjs';
import { ownerCheck, prepareNotes } from './support/notes.mjs';
import { editorSuite, example, extensionLog, until } from './support/window.mjs';

const test = editorSuite({
  viewport: { width: 1500, height: 1100 },
  settings: {
    'debug.internalConsoleOptions': 'neverOpen',
    'testing.automaticallyOpenTestResults': 'neverOpen',
  },
});

const diffWith = (window, pattern) =>
  until(
    () => window.diff(),
    ({ left, right }) => left && pattern.test(right),
  );
const storedSteps = (app) => readScenarios(app.root).scenarios.flatMap(({ steps }) => steps);
const variables = (window) => window.texts('.debug-variables .monaco-list-row');

/** The folders that replays of a workspace's scenarios have left. */
function scratchFolders(app) {
  return readdirSync(tmpdir()).filter((name) => {
    try {
      const job =
        name.startsWith('reprise-scenario-') && readFileSync(join(tmpdir(), name, 'job.json'), 'utf8');
      return job && JSON.parse(job).root === app.root;
    } catch {
      // Another test's replay has just begun or ended.
      return false;
    }
  });
}

test(
  'a removed owner check is caught on save, with the server and the database stopped',
  example('notes-api'),
  async ({ t, app, open, profile }) => {
    const { database, port, sendRequests } = await prepareNotes(t, app.root);
    const window = await open();
    await window.openFile('src/notes.js');
    await until(() => window.lens('function findNote'), 'Record');
    await window.command('Reprise: Record Workspace');
    await window.startDebugging();
    await window.command('Debug Console: Focus on Debug Console View');
    await until(() => window.debugConsole(), new RegExp(`listening on ${port}`));
    assert.match(sendRequests(), /403 GET \/notes\/2\n403 DELETE \/notes\/1/);
    await window.command('Debug: Stop');
    await until(() => window.isDebugging(), false);
    await database.stop();
    await until(() => extensionLog(profile), /Kept the scenario src\/server\.js with 14 requests\.\n/);
    assert.doesNotMatch(storedText(app), /analytical-engine|kite-in-a-storm|correct-horse/);
    await window.clickStatus();
    await window.press('ControlOrMeta+j');
    await until(() => window.lens('function findNote'), /\b4 requests \|/);

    await window.clickLens('function findNote', 'Replay');
    await until(() => window.stepStatus(), '14 requests same');
    await until(() => window.lens('function findNote'), /^4 requests same \| Replay/);
    await window.replace(ownerCheck, '// Anyone may.');
    await until(() => window.lens('function findNote'), /^Before the edit: 4 requests same/);
    await window.clickLens('function findNote', 'Replay');
    await until(() => window.texts('.statusbar-item'), /same without the unsaved edits of src\/notes\.js/);
    await until(() => window.stepStatus(), 'Before the edit: 14 requests same');

    await window.save();
    await until(() => window.stepStatus(), '2 of 14 requests changed by findNote');
    await until(() => window.lens('function findNote'), /^2 of 4 requests changed \|/);
    await until(() => window.lens("notes.get('/:id'"), /^1 of 3 requests changed by findNote \|/);
    await until(
      () => window.lens("notes.delete('/:id'"),
      /^1 of 1 request changed by findNote \| 1 of 1 call changed \|/,
    );
    await until(() => window.lens("notes.post('/'"), /^2 requests same \|/);
    assert.match(await window.hover('findNote'), /Recorded in 4 requests ?GET \/notes\/2 → 403 \(changed\)/);
    await window.press('Escape');

    await window.clickLens('function findNote', '2 of 4 requests changed');
    const { left, right } = await diffWith(window, /# Response\n200[^]*Dear diary/);
    assert.match(left, /SELECT \*\s+FROM notes\s+WHERE id = \$1[^]*# Response\n403[^]*Not your note/);
    assert.doesNotMatch(right, /Record again/);
    await window.titleAction('Go to Next Changed Call or Step');
    await diffWith(window, /^# Record again.*\n.*DELETE\s+FROM notes/);
    await window.command('Reprise: Focus on History View');
    const tree = await until(() => window.tree(), /^Changes/);
    assert.deepEqual(tree.split('\n').slice(0, 4), [
      'Changes | 1 cause',
      '  findNote | 2 of 4 requests changed · src/notes.js',
      '    GET /notes/2 → 403 | response.status is now 200',
      '    DELETE /notes/1 → 403 | response.status is now 500 · record again',
    ]);
    assert.match(tree, /\nsrc\/server\.js \| 2 of 14 requests changed by findNote\n/);
    await window.titleAction('Accept as Baseline');
    await until(() => window.notifications(), /1 step gave no result to accept.*record again/);
    await window.command('Notifications: Clear All Notifications');

    await window.command('Reprise: Filter Calls by Text or Field...');
    await window.answer('Filter Calls', 'status=403');
    await until(
      () => window.tree(),
      /^src\/server\.js .*\n {2}GET \/notes\/2 .*\n {2}DELETE \/notes\/1 [^\n]*(\n\S|$)/,
    );
    await window.command('Reprise: Clear Filter');

    // Two earlier requests pass this breakpoint too.
    await window.openFile('src/notes.js');
    await window.toggleBreakpoint('if (!note)');
    await window.rowMenu('GET /notes/2', 'Debug This Step');
    await until(() => window.stoppedAt(), 'const id = Number(req.params.id) || 0;');
    await until(
      () => window.breakpoints().then((rows) => rows.filter((row) => /notes\.js/.test(row)).length),
      1,
    );
    await window.press('F5');
    await until(() => window.stoppedAt(), /^if \(!note\)/);
    await until(() => variables(window), /id = 2,note = \{id: 2, owner_id: 1, text: 'Dear diary'\}/);
    assert.equal(scratchFolders(app).length, 1);
    await window.press('F9');
    await window.press('F5');
    await until(() => window.isDebugging(), false);
    await until(() => scratchFolders(app), []);

    await window.command('Testing: Focus on Test Explorer View');
    await window.expand('Recorded Scenarios');
    await window.expand('14 requests');
    await until(() => window.testState('GET /notes/2'), 'Failed');
    assert.equal(await window.testState('GET /notes/1'), 'Passed');
    await window.rowMenu('GET /notes/1', 'Debug Test');
    await until(() => window.stoppedAt(), 'const { id, text } = await findNote(req);');
    await window.command('Debug: Stop');
    await until(() => window.isDebugging(), false);
    await window.command('Testing: Focus on Test Explorer View');
    await window.rowMenu(/^\W*GET \/notes\/2 ?403/, 'Open a Step...');
    await diffWith(window, /Dear diary/);

    await window.titleAction('Ignore a Field...');
    await window.pick('response.status');
    await until(
      () => existsSync(join(app.root, 'reprise.config.json')) && JSON.parse(app.read('reprise.config.json')),
      { compare: [{ steps: 'GET /notes/*', ignore: ['response.status'] }] },
    );
    await window.command('Reprise: Focus on History View');
    await until(() => window.tree(), /GET \/notes\/2 → 403 \| response\.(body|headers)/);
    await window.titleAction('Accept as Baseline');
    await until(() => window.stepStatus(), '1 of 14 requests changed by findNote');
    assert.deepEqual(
      storedSteps(app).flatMap(({ accepted, response }) => (accepted ? response.json : [])),
      [{ id: 2, text: 'Dear diary' }],
    );

    await until(() => window.texts('.statusbar-item'), /Accepted 1 step\./);
    await until(() => window.tree(), /findNote \| 1 of 4 requests changed .*\n +DELETE/);
    await window.rowMenu('DELETE /notes/1', 'Delete Recorded Steps...');
    await until(() => window.texts('.monaco-dialog-box'), /Delete 1 recorded step\?/);
    await window.button('Delete');
    await until(() => window.stepStatus(), '13 requests same');
    assert.deepEqual(await window.notifications(), []);
  },
  { packages: true },
);

const greeter = {
  'package.json': '{}',
  'page.html': '<h1>Hello NAME</h1>\n',
  'main.js': `const { readFileSync } = require('node:fs');
const { createServer } = require('node:http');

function greet(req, res) {
  const name = new URL(req.url, 'http://localhost').searchParams.get('name');
  res.end(readFileSync(__dirname + '/page.html', 'utf8').replace('NAME', name));
}

const server = createServer(greet).listen(0, '127.0.0.1', () => {
  console.log('listening on ' + server.address().port);
});
`,
};

test(
  'a server in a debug terminal is recorded, and a saved template replays it',
  greeter,
  async (context) => {
    const { app, open, profile } = context;
    const window = await open();
    await window.openFile('main.js');
    await window.clickLens('function greet', 'Record');
    await window.command('Debug: JavaScript Debug Terminal');
    await window.typeInTerminal('node main.js');
    const [, port] = /listening on (\d+)/.exec(await until(() => window.terminal(), /listening on \d+/));
    for (const name of ['Ada', 'Ben']) await (await fetch(`http://127.0.0.1:${port}/?name=${name}`)).text();
    await until(() => storedSteps(app).length, 3);
    await (await fetch(`http://127.0.0.1:${port}/?name=Cy`)).text();
    await window.page.locator('.terminal-wrapper.active .xterm').click();
    await window.press('Control+c');
    await until(() => extensionLog(profile), /Kept the scenario main\.js with 3 requests\.\n/);

    await window.openFile('page.html');
    await window.replace('Hello', 'Bye');
    await window.save();
    await until(() => window.stepStatus(), '3 of 3 requests changed by page.html');
    await window.clickStepStatus();
    assert.match((await diffWith(window, /Bye Ada/)).left, /Hello Ada/);
    await window.command('Reprise: Accept All Changes...');
    await window.button('Accept');
    await until(() => window.stepStatus(), '3 requests same');

    // Recording is still on, so running an edit makes it the baseline.
    await window.openFile('page.html');
    await window.replace('Bye', 'Hi');
    await window.save();
    await until(() => window.stepStatus(), '3 of 3 requests changed by page.html');
    await window.typeInTerminal('node main.js');
    const again = new RegExp(`listening on (?!${port})(\\d+)`);
    const [, nextPort] = again.exec(await until(() => window.terminal(), again));
    await (await fetch(`http://127.0.0.1:${nextPort}/?name=Ada`)).text();
    await window.press('Control+c');
    await until(
      async () => (await window.notifications()).join(),
      /New baseline for main\.js\..*If you did not mean/,
    );
  },
);

test(
  'a newer save cancels a replay, a syntax error starts none, and damage is named',
  greeter,
  async (context) => {
    const { t, app, open, profile } = context;
    app.write('reprise.config.json', '{ "include": ["none.js"], "limits": { "timeout": 600000 } }');
    const window = await open();
    await window.openFile('main.js');
    await until(() => window.lens('function greet'), 'Record');
    await recordServer(t, app, [process.execPath, 'main.js'], (send) => send('GET', '/?name=$(flame)[a](b)'));
    await until(() => window.lens('function greet'), '1 request | Replay | Record');
    assert.match(await window.hover('greet'), /GET \/\?name=\$\(flame\)\[a\]\(b\) → 200/);
    await window.press('Escape');
    await window.clickLens('function greet', '1 request');
    await until(() => window.tree(), /greet \| 1 request\n +GET \/\?name=\$\(flame\)\[a\]\(b\) → 200/);

    await window.replace('const name =', 'while (req);\nconst name =');
    await window.save();
    await until(() => window.stepStatus(), 'Replaying');
    await window.replace('while (req);', 'res.statusCode = 201;');
    await window.save();
    await until(() => window.stepStatus(), '1 of 1 request changed by greet');
    await window.replace('= 201;', '= ;');
    await window.save();
    await until(() => extensionLog(profile), /main\.js has a syntax error, so no scenario was replayed/);
    await until(() => window.stepStatus(), 'Before the edit: 1 of 1 request changed by greet');

    const [name] = readdirSync(join(app.root, '.reprise/scenarios'));
    app.write(`.reprise/scenarios/${name}`, '{ "format": 1,');
    await until(() => window.lens('function greet'), 'Record');
    await window.row(name).click();
    await until(() => window.notifications(), /Can't read \.reprise\/scenarios\/main\.js/);
  },
);

test(
  'the steps that a killed recording left are stored by the next window',
  greeter,
  async ({ t, app, open }) => {
    const use = async (send, server) => {
      await send('GET', '/?name=Ada');
      server.child.kill('SIGKILL');
      process.kill(Number((await server.says(/process (\d+)/))[1]), 'SIGKILL');
    };
    app.write('main.js', `console.log('process ' + process.pid);\n${greeter['main.js']}`);
    await recordServer(t, app, [process.execPath, 'main.js'], use);
    assert.deepEqual(storedSteps(app), []);
    const window = await open();
    await window.openFile('main.js');
    await until(() => window.lens('function greet'), /\b1 request \| Replay/);
  },
);
