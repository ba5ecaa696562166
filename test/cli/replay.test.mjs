import assert from 'node:assert/strict';
import { test } from 'node:test';
import { commitAll, listed } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const files = {
  'src/tax.js': "exports.tax = (net, region) => (region === 'EU' ? net / 5 : 0);",
  'src/cart.js': `const { tax } = require('./tax');
exports.total = (net, region) => ({ net, tax: tax(net, region) });`,
  'src/text.js': 'exports.shout = (text) => text.toUpperCase();',
  'main.js': `const { total } = require('./src/cart');
total(10, 'EU'); total(10, 'US'); require('./src/text').shout('hi');`,
};

/** Calls alone, as a test runner's recording has. test/scenario has the reports of steps. */
function recorded(t, more = {}) {
  const app = workspace(t, { ...files, 'reprise.config.json': '{ "limits": { "steps": 0 } }', ...more });
  app.record('node', 'main.js');
  return app;
}
const idsOf = ({ functions }) => functions.map(({ id }) => id);

test('the report points at the innermost change and folds its callers', (t) => {
  const app = recorded(t);
  assert.deepEqual(app.reprise('replay'), {
    status: 0,
    stdout: '5 calls of 3 functions: 5 same\n',
    stderr: '',
  });
  app.edit('src/tax.js', '/ 5', '/ 4');
  const { status, stdout } = app.reprise('replay');
  const expected = `✗ src/tax.js#tax  1 of 2 calls changed  src/tax.js:1
  tax(10, 'EU')  ID
    result
      - 2
      + 2.5
  Through it, these changed too:
    src/cart.js#total  1 of 2 calls changed

5 calls of 3 functions: 3 same, 2 changed
- recorded, + now. If a change is meant, \`reprise accept\` makes it the baseline.
Your edits: 1 of 1 line checked.
`;
  assert.deepEqual([status, stdout.replace(/[0-9a-f]{12}/, 'ID')], [1, expected]);
  const [total] = app.replay('src/cart.js#total').functions;
  assert.deepEqual(total.calls[0].differences, [{ path: 'result.tax', recorded: '2', replayed: '2.5' }]);
  Object.assign(app.env, { NO_COLOR: '', FORCE_COLOR: '1' });
  assert.ok(app.reprise('replay').stdout.includes('\x1b[32m+ 2.5'));
});

test('a change deep in a long text shows as a line diff', (t) => {
  const page = "const page = () => Array.from({ length: 50 }, (_, n) => `row ${n}`).join('\\n'); page();";
  const app = recorded(t, { 'main.js': page });
  app.edit('main.js', '${n}', '${n === 40 ? 0 : n}');
  assert.match(app.reprise('replay').stdout, /- +'row 40\\n' \+\n +\+ +'row 0\\n' \+/);
});

test('exit codes: 1 for a missing function, 2 for a target without calls or when nothing was compared', (t) => {
  const app = recorded(t);
  assert.deepEqual([app.replay('src').status, app.replay('src', 'src/typo.js').status], [0, 2]);
  app.write('src/text.js', '');
  assert.deepEqual([app.replay().status, app.replay().totals.missing], [1, 1]);
  const blind = recorded(t, {
    'main.js': "const serve = () => !require('net').createServer().listen(0, '127.0.0.1').unref(); serve();",
  });
  const { status, totals, stderr } = blind.replay();
  assert.deepEqual([status, totals.unreplayable, stderr], [2, 1, 'reprise: Nothing could be compared.\n']);
});

test('a new rule applies without recording again, and what it leaves out is shown', (t) => {
  const app = recorded(t);
  app.edit('src/cart.js', '{ net,', '{ net: -net,');
  app.write(
    'reprise.config.json',
    '{ "compare": [{ "functions": "src/cart.js", "ignore": ["result.net"] }] }',
  );
  const { status, stdout } = app.reprise('replay');
  assert.equal(status, 0);
  assert.match(stdout, /Not compared: result\.net[^]*5 same \(2 with notes\)/);
});

test('--run replays in order, survives a renamed field, and names the first call that diverges', (t) => {
  const app = recorded(t, {
    'main.js': `class Tally {
      constructor() { this.sum = 0; }
      add(n) { return (this.sum += n); }
    }
    const tally = new Tally(); for (const n of [1, 2, 3]) tally.add(n);`,
  });
  const [{ id }] = JSON.parse(app.reprise('list', '--runs', '--json').stdout).runs;
  app.write('main.js', app.read('main.js').replaceAll('this.sum', 'this.soFar'));
  assert.deepEqual([app.replay('--run').status, app.replay('--run', id).run.replayed], [0, 4]);
  app.edit('main.js', '+= n', '+= n % 2');
  const { status, stdout } = app.reprise('replay', '--run');
  assert.equal(status, 1);
  assert.match(stdout, /the first to diverge is call 3, Tally\.add\(2\)/);
  assert.match(app.reprise('replay', '--run', 'nope').stderr, /There is no run nope/);
});

test('--changed takes the functions whose file or imports changed', (t) => {
  const app = recorded(t);
  assert.match(app.reprise('replay', '--changed', 'HEAD').stderr, /needs git/);
  commitAll(app);
  app.write('README.md', 'Words.');
  assert.deepEqual([app.replay('--changed', 'HEAD').status, idsOf(app.replay('--changed', 'HEAD'))], [0, []]);
  app.edit('src/tax.js', '/ 5', '/ 4');
  commitAll(app);
  assert.deepEqual(idsOf(app.replay('--changed', 'HEAD~1')), ['src/cart.js#total', 'src/tax.js#tax']);
  app.write('package.json', '{}');
  assert.equal(idsOf(app.replay('--changed', 'HEAD')).length, 3);
  assert.match(app.reprise('replay', '--changed', 'nope').stderr, /git does not know nope/);
});

test('shards divide the functions among them, and an empty one passes', (t) => {
  const app = recorded(t);
  const shards = [1, 2, 3, 4].map((n) => app.replay('--shard', `${n}/4`));
  assert.deepEqual(
    shards.map(({ status }) => status),
    [0, 0, 0, 0],
  );
  assert.deepEqual(shards.flatMap(idsOf).sort(), Object.keys(listed(app)));
});

test('reporters keep recorded text as text', (t) => {
  const hostile = '\x1b]0;x\x07\x9b\n::error::forged ##[group] ]]><a b="&">\0\ufffe\ud800';
  const app = recorded(t, {
    'main.js': `const lib = { ${JSON.stringify('::warning::\x1b[2J<b>')}(text) { return { [text]: text }; } };
      Object.values(lib)[0](${JSON.stringify(hostile)});`,
  });
  app.edit('main.js', ']: text', ']: text + 1');
  const outputs = Object.fromEntries(
    ['text', 'json', 'junit', 'github'].map((name) => [name, app.reprise('replay', '--reporter', name)]),
  );
  for (const [name, { stdout, stderr }] of Object.entries({
    ...outputs,
    list: app.reprise('list', '--calls'),
  })) {
    assert.doesNotMatch(stdout + stderr, /[^\P{Cc}\n]|##\[|\ufffe/u, name);
    assert.equal(stdout.match(/^\s*::/gm)?.length ?? 0, name === 'github' ? 1 : 0, name);
  }
  assert.equal(JSON.parse(outputs.json.stdout).totals.changed, 1);
  assert.match(outputs.github.stdout, /^::error file=main\.js,line=1,title=[^:,]*1 of 1 call changed::/);
  const xml = outputs.junit.stdout;
  assert.deepEqual(xml.match(/<[^\s>]*/g), [
    '<?xml',
    '<testsuites',
    '<testsuite',
    '<testcase',
    '<failure',
    '</failure',
    '</testcase',
    '</testsuite',
    '</testsuites',
  ]);
  assert.doesNotMatch(xml, /&(?!(amp|lt|gt|quot|apos);)|\]\]>/);
  assert.match(xml, /tests="1" failures="1" errors="0" skipped="0"/);
});

test('a target that matches nothing gets the ids and files that it may mean', (t) => {
  const app = recorded(t);
  const hint = (target) =>
    app
      .reprise('replay', target)
      .stderr.replace(/^.*?match \S+ /, '')
      .trim();
  assert.equal(hint('total'), 'Did you mean src/cart.js#total?');
  assert.equal(hint('cart.js#Total'), 'Did you mean src/cart.js#total?');
  assert.equal(hint('text.js'), 'Did you mean src/text.js?');
  assert.equal(hint('nope'), '`reprise list` shows what is recorded.');
});

test('a note that many functions share is printed once', (t) => {
  const functions = [1, 2, 3].map((n) => `exports.f${n} = () => (seen.has(exports) ? 0 : ${n});`);
  const app = workspace(t, {
    'lib.js': `const seen = new WeakSet();\n${functions.join('\n')}`,
    'main.test.js': `for (const f of Object.values(require('./lib'))) f();`,
  });
  app.record(process.execPath, 'main.test.js');
  const notesIn = (...flags) => app.reprise('replay', ...flags).stdout.match(/was not recorded/g).length;
  assert.deepEqual([notesIn(), notesIn('--verbose')], [1, 3]);
});
