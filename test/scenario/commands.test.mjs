import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { afterEdit } from '../support/recorded.mjs';
import { assertStepsSame, recordServer, stepDeviations } from '../support/served.mjs';
import { commitAll, filesIn, git } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const files = {
  'README.md': 'A shop.',
  'prices.js': `
    exports.price = (request) => ({ total: Number(request.url.split('=')[1]) * 2, at: Date.now() });
    exports.greeting = (request) => ({ text: request.method && 'hello' });`,
  'server.js': `
    const prices = require('./prices');
    const server = require('node:http').createServer((request, response) => {
      response.end(JSON.stringify(request.url.startsWith('/price') ? prices.price(request) : prices.greeting(request)));
    });
    server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`,
};

function use(t, app, urls = ['/price?n=1', '/price?n=2', '/hello']) {
  return recordServer(t, app, ['node', 'server.js'], async (send) => {
    for (const url of urls) await send('GET', url);
  });
}

async function recorded(t) {
  const app = workspace(t, files);
  assert.match((await use(t, app)).stderr, /Kept the scenario server\.js with 3 requests/);
  return app;
}

const titles = ({ scenarios }) => scenarios.flatMap(({ steps }) => steps.map(({ title }) => title));

function scenarioFile(app) {
  return `.reprise/scenarios/${fs.readdirSync(path.join(app.root, '.reprise/scenarios'))[0]}`;
}

test('every reporter names the requests that changed and their cause, and accept makes them the baseline', async (t) => {
  const app = await recorded(t);
  app.edit('prices.js', '* 2', '* 3');
  const text = app.reprise('replay');
  assert.equal(text.status, 1);
  assert.match(
    text.stdout,
    /✗ server\.js {2}2 of 3 requests changed, caused by prices\.js#price \(prices\.js:2\)/,
  );
  assert.match(text.stdout, /GET \/price\?n=2 {2}\w{12}\n {4}response\.body\.total\n {6}- 4\n {6}\+ 6\n/);
  assert.match(
    app.reprise('replay', '--reporter', 'junit').stdout,
    /<testsuite name="server\.js" tests="4" failures="2"/,
  );
  assert.match(
    app.reprise('replay', '--reporter', 'github').stdout,
    /^::error file=prices\.js,line=2,title=server\.js%3A 2 of 3 requests changed::GET/,
  );

  const { scenarios, functions } = app.replay();
  const { id, ...step } = scenarios[0].steps[1];
  assert.deepEqual(step, {
    title: 'GET /price?n=1',
    verdict: 'changed',
    reason: 'It differs at response.body.total.',
    cause: 'prices.js#price',
    differences: [{ path: 'response.body.total', recorded: '2', replayed: '3' }],
  });
  assert.deepEqual(
    functions.find((each) => each.id === 'prices.js#price').steps.map(({ verdict }) => verdict),
    ['changed', 'changed'],
  );

  assert.match(app.reprise('accept', '--call', id).stdout, /server\.js {2}1 step accepted/);
  assert.deepEqual(stepDeviations(app.replay()), ['GET /price?n=2 changed: response.body.total']);
  assert.equal(app.reprise('accept').status, 0);
  assert.equal(assertStepsSame(app).status, 0);
  assert.equal(stepDeviations(afterEdit(app, 'prices.js', { '* 3': '* 2' })).length, 2);
});

test('targets, rules, --changed, --shard, list and forget know scenarios', async (t) => {
  const app = await recorded(t);
  assert.deepEqual(titles(app.replay('prices.js#greeting')), ['GET /hello']);
  assert.equal(titles(app.replay('server.js')).length, 4);
  assert.deepEqual(
    ['1/2', '2/2'].map((shard) => app.replay('--shard', shard).scenarios.length).sort(),
    [0, 1],
  );
  assert.match(app.reprise('list').stdout, /^server\.js +scenario with 3 requests$/m);

  commitAll(app);
  app.write('README.md', 'Another shop.');
  assert.deepEqual(app.replay('--changed', 'HEAD').scenarios, []);
  app.edit('prices.js', '* 2', '* 3');
  assert.equal(stepDeviations(app.replay('--changed', 'HEAD')).length, 2);
  app.write(
    'reprise.config.json',
    '{ "compare": [{ "steps": "GET /price?n=1*", "ignore": ["response.body.total"] }] }',
  );
  assert.deepEqual(stepDeviations(app.replay()), ['GET /price?n=2 changed: response.body.total']);

  const { recorded: steps } = JSON.parse(app.reprise('list', '--json', '--calls').stdout).scenarios[0];
  assert.match(app.reprise('forget', '--call', steps[2].id).stdout, /Forgot 1 step of server\.js/);
  assert.deepEqual(titles(assertStepsSame(app)), ['start-up', 'GET /price?n=1', 'GET /hello']);
  assert.match(app.reprise('forget', 'server.js').stdout, /Forgot the scenario server\.js/);
  assert.deepEqual(app.replay().scenarios, []);
});

test('recording again changes nothing, adds what is new, and after an edit renews what it repeats', async (t) => {
  const app = workspace(t, files);
  await use(t, app, ['/price?n=1']);
  commitAll(app);
  assert.match((await use(t, app, ['/price?n=1'])).stderr, /ran nothing new/);
  assert.equal(git(app, 'status', '--porcelain', '.reprise/scenarios').stdout, '');

  await use(t, app, ['/hello']);
  assert.deepEqual(
    app.replay().scenarios.map(({ id }) => id),
    ['server.js', 'server.js~2'],
  );
  // The two scenarios together run every branch that this one does.
  assert.match((await use(t, app)).stderr, /ran nothing new/);
  assert.deepEqual(titles(assertStepsSame(app)), ['start-up', 'GET /price?n=1', 'start-up', 'GET /hello']);

  app.edit('prices.js', '* 2', '* 3');
  assert.match((await use(t, app, ['/price?n=5'])).stderr, /new baseline for what had changed in server\.js/);
  assert.deepEqual(titles(assertStepsSame(app)), ['start-up', 'GET /price?n=5', 'start-up', 'GET /hello']);
});

test('an edit made before the steps were stored is still caught', async (t) => {
  const app = workspace(t, files);
  await recordServer(t, app, ['node', 'server.js'], async (send) => {
    await send('GET', '/price?n=1');
    await send('GET', '/hello');
    app.edit('prices.js', '* 2', '* 3');
  });
  const report = app.replay();
  assert.deepEqual(stepDeviations(report), ['GET /price?n=1 changed: response.body.total']);
  assert.match(report.scenarios[0].steps[1].cause, /^prices\.js/);
});

test('merge keeps the recordings of both branches', async (t) => {
  const app = workspace(t, files);
  commitAll(app);
  git(app, 'checkout', '-b', 'other');
  await use(t, app, ['/hello']);
  commitAll(app);
  git(app, 'checkout', 'main');
  await use(t, app, ['/price?n=1']);
  commitAll(app);
  assert.notEqual(git(app, 'merge', 'other').status, 0);
  assert.match(app.reprise('replay').stderr, /scenarios\/server\.js.*Run `reprise merge`/);
  assert.equal(app.reprise('merge').status, 0);
  assert.deepEqual(titles(assertStepsSame(app)), ['start-up', 'GET /price?n=1', 'start-up', 'GET /hello']);
});

test('a scenario is data: it can name no program, option, variable or source of its own', (t) => {
  const app = workspace(t, {
    'main.js': "console.log(require('./lib.js'));",
    'lib.js': 'module.exports = 1;',
  });
  app.record('node', 'main.js');
  const file = scenarioFile(app);
  const text = app.read(file);
  const outside = path.join(app.root, '../outside.js');
  fs.writeFileSync(outside, "console.log('from outside');");
  const tampered = (change) => {
    const scenario = JSON.parse(text);
    change(scenario);
    app.write(file, JSON.stringify(scenario));
    return app.reprise('replay');
  };

  for (const entry of ['../outside.js', outside, 'npm:../../outside.js']) {
    const { status, stderr } = tampered(({ launch }) => (launch.entry = entry));
    assert.equal(status, 2);
    assert.match(stderr, /launch\.entry, it names a file outside the workspace/);
  }
  for (const option of [`--require=${outside}`, '--import=data:text/javascript,1', '--eval=1', '--inspect']) {
    const { status, stdout } = tampered(({ launch }) => launch.options.push(option));
    assert.equal(status, 2);
    assert.match(stdout, /the run unreplayable\n.*It was started with/);
  }
  const planted = tampered(({ launch, steps }) => {
    launch.env.NODE_OPTIONS = `--require ${outside}`;
    steps[0].files = { '<workspace>/lib.js': { kind: 'file', content: 'module.exports = 2;' } };
  });
  assert.match(planted.stdout, /the run same/);
});

test('a damaged or newer scenario is named with its remedy, and is never overwritten', (t) => {
  const app = workspace(t, { 'main.js': 'console.log(1);' });
  app.record('node', 'main.js');
  const file = scenarioFile(app);
  const text = app.read(file);
  app.write(file, `\ufeff${text.replaceAll('\n', '\r\n')}`);
  assertStepsSame(app);

  const damages = [
    [text.slice(0, 200), /it is truncated.*Restore it from git/],
    [text.replace('"format": 1', '"format": 2'), /format version 2.*Update Reprise/],
    [text.replace('"exitCode": 0', '"exitCode": "0"'), /steps\[0\]\.exitCode should be number/],
  ];
  for (const [damaged, message] of damages) {
    app.write(file, damaged);
    const { status, stderr } = app.reprise('replay');
    assert.equal(status, 2);
    assert.match(stderr, message);
  }
  const before = filesIn(app, '.reprise/scenarios');
  assert.match(app.record('node', 'main.js').stderr, /wait there until then/);
  assert.deepEqual(filesIn(app, '.reprise/scenarios'), before);
  fs.rmSync(path.join(app.root, file));
  assertStepsSame(app);
});

test('what a step holds stays text in every report', (t) => {
  const hostile = '\x9b\n::error::forged ##[group] ]]><a b="&">\x07\ufffe';
  const app = workspace(t, { 'main.js': 'console.log(process.argv[2].replaceAll("\\n", "\\r") + 1);' });
  app.record('node', 'main.js', hostile);
  app.edit('main.js', '+ 1', '+ 2');
  for (const args of [
    ['list', '--calls'],
    ...['text', 'json', 'junit', 'github'].map((name) => ['replay', '--reporter', name]),
  ]) {
    const { stdout, stderr } = app.reprise(...args);
    assert.match(stdout, /forged/);
    assert.doesNotMatch(stdout + stderr, /[^\P{Cc}\n]|##\[|\ufffe/u, args.join());
    assert.equal(stdout.match(/^\s*::/gm)?.length ?? 0, args.includes('github') ? 1 : 0);
    if (args.includes('junit')) assert.doesNotMatch(stdout, /<a b/);
  }
});
