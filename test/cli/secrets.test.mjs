import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { filesIn, start } from '../support/traces.mjs';
import { cli, workspace } from '../support/workspace.mjs';

const files = {
  'lib.js': `const settings = { user: 'shop', dbPassword: 'canary-module' };
    exports.dsn = () => \`postgres://\${settings.user}:\${settings.dbPassword}@db\`;
    const same = (a, b) => a === b;
    exports.login = (user, password, stored) => same(password, stored.password) && { user, greeting: \`\${user}/\${password}\` };
    exports.sign = () => ({ headers: { Authorization: \`Bearer \${process.env.SERVICE_TOKEN}\` } });
    exports.host = (url) => new URL(url).host;
    exports.issue = (user) => ({ user, accessToken: ['canary', 'result', user].join('-') });
    exports.strength = (password) => password.length;
    exports.digest = (password) => require('crypto').createHash('sha256').update(password).digest().readInt32BE();
    exports.fail = (apiKey) => { throw new Error(\`Refused \${apiKey}\`); };
    exports.send = (client) => client('/me', { headers: { cookie: 'sid=canary-cookie' } });
    exports.load = () => JSON.parse(require('fs').readFileSync(__dirname + '/keys.json')).name;`,
  'keys.json': '{ "name": "shop", "client_secret": "canary-file" }',
  'main.js': `const lib = require('./lib');
    lib.login('ann', 'canary-param', { password: 'canary-param' });
    lib.login('bob', 'canary-wrong', { password: 'canary-right' });
    lib.dsn(); lib.sign(); lib.issue('ann'); lib.strength('canary-length'); lib.digest('canary-hashed'); lib.load();
    lib.host('https://ann:canary-url@shop.test/?api_key=canary-query');
    lib.send(() => 'ok');
    try { lib.fail('canary-error'); } catch {}
    console.log('done'); process.stdin.resume();`,
};
const env = { SERVICE_TOKEN: 'canary-env' };

/** Also looks inside base64, which is how bytes are stored. */
function leaks(app) {
  const text = Object.values(filesIn(app, '.reprise')).join('\n');
  const decoded = (text.match(/[A-Za-z0-9+/]{16,}/g) ?? []).map((run) =>
    Buffer.from(run, 'base64').toString(),
  );
  return [...new Set([text, ...decoded].join('\n').match(/canary-\w+/g))];
}

test('no secret reaches the disk, spools included, and replay raises no false alarm', async (t) => {
  const app = workspace(t, files, { env });
  const recorder = start(t, app, cli, 'record', '--', 'node', 'main.js');
  await recorder.says(/done/);
  assert.match(Object.values(filesIn(app, '.reprise/local/spools')).join(), /REDACTED/);
  assert.deepEqual(leaks(app), []);
  recorder.child.stdin.end();
  await recorder.done;
  assert.deepEqual(leaks(app), []);

  const notSame = () => {
    const { status, functions } = app.replay();
    assert.equal(status, 0);
    return functions
      .filter(({ calls }) => calls.some(({ verdict }) => verdict !== 'same'))
      .map(({ id }) => id);
  };
  assert.deepEqual(notSame(), ['lib.js#digest']);
  // A colleague has the traces, but neither the salt nor the environment, and has edited the file.
  fs.rmSync(path.join(app.root, '.reprise/local'), { recursive: true });
  delete app.env.SERVICE_TOKEN;
  app.write('lib.js', `${files['lib.js']}\nexports.more = () => 1;`);
  assert.deepEqual(notSame(), ['lib.js#digest']);

  app.edit('lib.js', '({ user, accessToken', '({ user, fresh: true, accessToken');
  assert.equal(app.reprise('accept').status, 0);
  assert.deepEqual(leaks(app), []);
});

test('the config extends the rules, or switches them off', (t) => {
  const main = "const pay = (card, password) => true; pay('canary-card', 'canary-password');";
  for (const [secrets, expected] of [
    [{}, ['canary-card']],
    [{ names: ['card'] }, []],
    [{ enabled: false }, ['canary-card', 'canary-password']],
  ]) {
    const app = workspace(t, { 'main.js': main, 'reprise.config.json': JSON.stringify({ secrets }) });
    app.record('node', 'main.js');
    assert.deepEqual(leaks(app), expected);
  }
});

test("a secret is not given away by the random bytes behind it, or by a parameter's plain name", (t) => {
  const app = workspace(t, {
    'main.js': `const crypto = require('crypto');
      const session = () => ({ sessionToken: crypto.randomUUID() });
      const createToken = () => crypto.randomBytes(18).toString('base64');
      const issue = () => ({ apiKey: 'key_' + crypto.randomBytes(18).toString('hex') });
      const setPassword = (value) => typeof value;
      const getPassword = () => ['canary', 'out'].join('-');
      setPassword('canary-in'); getPassword();
      console.log(session().sessionToken, createToken(), Buffer.from(issue().apiKey.slice(4), 'hex').toString('base64'));`,
  });
  const secrets = app.record('node', 'main.js').stdout.trim().split(' ');
  const stored = Object.values(filesIn(app, '.reprise')).join();
  assert.deepEqual(
    [secrets.length, secrets.filter((secret) => stored.includes(secret)), leaks(app)],
    [3, [], []],
  );
  assert.equal(app.replay().totals.same, 5);
});
