import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import path from 'node:path';
import { test } from 'node:test';
import zlib from 'node:zlib';
import { cachedPackage } from '../../scripts/cache.mjs';
import { afterEdit } from '../support/recorded.mjs';
import { assertStepsSame, recordServer, stepDeviations, storedText } from '../support/served.mjs';
import { until } from '../support/traces.mjs';
import { workspace } from '../support/workspace.mjs';

const serving = (handler, before = '') => `
  ${before}
  const server = require('node:http').createServer(async (request, response) => {
    let body = '';
    for await (const piece of request) body += piece;
    ${handler}
  });
  server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`;

async function listening(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  return server.address().port;
}

test('outgoing requests by fetch, undici and http are answered and compared, streamed and compressed too', async (t) => {
  let received = 0;
  const other = http.createServer((request, response) => {
    received++;
    request.resume();
    if (request.url === '/broken') return request.socket.destroy();
    if (request.url === '/zipped')
      return response
        .setHeader('content-encoding', 'gzip')
        .end(zlib.gzipSync('{"accessToken":"tok-8f3a9c1d77"}'));
    response.write('data: one\n\n');
    setTimeout(() => response.end('data: two\n\n'), 20);
  });
  const base = `http://127.0.0.1:${await listening(t, other)}`;
  const handler = `
    const base = process.env.OTHER;
    const answers = {
      '/fetch': async () => {
        let text = '';
        const answer = await fetch(base + '/events', { method: 'POST', body: JSON.stringify({ amount: 2 * 5 }) });
        for await (const piece of answer.body) text += Buffer.from(piece);
        return text;
      },
      '/undici': async () => (await require('undici').request(base + '/events?page=1')).body.text(),
      '/http': () => new Promise((done) => require('node:http').request(base + '/events', { method: 'PUT' }, (answer) => done(answer.toArray())).end('sent')).then((pieces) => pieces.join('')),
      '/zipped': async () => String((await (await fetch(base + '/zipped')).json()).accessToken.length),
      '/broken': () => fetch(base + '/broken').catch((error) => error.message),
    };
    response.end(await answers[request.url]());`;
  const app = workspace(t, { 'server.js': serving(handler) }, { env: { OTHER: base } });
  fs.symlinkSync(
    path.join(cachedPackage('undici-6', 'undici@6.21.3'), 'node_modules'),
    path.join(app.root, 'node_modules'),
    'junction',
  );
  await recordServer(t, app, ['node', 'server.js'], (send) =>
    Promise.all(['/fetch', '/undici', '/http', '/zipped', '/broken'].map((url) => send('GET', url))),
  );
  assert.ok(!storedText(app).includes('tok-8f3a9c1d77'));
  assertStepsSame(app);
  const edits = { '2 * 5': '3 * 5', 'page=1': 'page=2', "'sent'": "'other'" };
  assert.deepEqual(stepDeviations(afterEdit(app, 'server.js', edits)).sort(), [
    'GET /fetch changed: requests[0].body.amount',
    'GET /http changed: requests[0].body',
    'GET /undici changed: requests[0].url',
  ]);

  const asking = {
    "'/broken': () =>":
      "'/broken': async () => (await fetch(base + '/new', { method: 'DELETE' }).catch(() => 1)) &&",
  };
  const { unanswered, reason } = afterEdit(app, 'server.js', asking).scenarios[0].steps.find(
    ({ verdict }) => verdict === 'changed',
  );
  assert.deepEqual(unanswered, [`DELETE ${base}/new`]);
  assert.match(reason, /record again/);
  assert.equal(received, 5);
});

test('state in memory, work after the response and uploads replay, and log lines are a note', async (t) => {
  const handler = `
    if (request.method === 'POST') items.push({ id: require('node:crypto').randomUUID(), at: new Date(), size: body.length });
    console.log('served', request.url);
    response.once('finish', () => console.log('sent', request.url));
    response.setHeader('content-type', 'application/json').end(JSON.stringify({ items }));
    if (request.method === 'POST') setTimeout(() => require('node:fs').writeFileSync('last.txt', 'size ' + body.length), 30);`;
  const background =
    "const items = []; setInterval(() => require('node:fs').appendFileSync('beat.log', '.'), 10);";
  const app = workspace(t, { 'server.js': serving(handler, background) });
  await recordServer(t, app, ['node', 'server.js'], async (send) => {
    await send('POST', '/items', Buffer.alloc(200_000, 'x'));
    await until(() => storedText(app, '.reprise/local/steps').includes('size 200000'));
    await send('GET', '/items');
  });
  assertStepsSame(app);
  const quiet = afterEdit(app, 'server.js', { 'new Date()': 'new Date(Date.now())' });
  assert.deepEqual(
    quiet.scenarios[0].steps.flatMap(({ notes = [] }) => notes),
    [],
  );
  const logging = afterEdit(app, 'server.js', { served: 'handled' });
  assert.equal(logging.status, 0);
  assert.match(logging.scenarios[0].steps[1].notes.join(), /logs a new line.*handled \/items/);
  assert.deepEqual(stepDeviations(afterEdit(app, 'server.js', { "'size '": "'length '" })), [
    'POST /items changed: files["last.txt"][0]',
  ]);
  assert.deepEqual(stepDeviations(afterEdit(app, 'server.js', { 'size: body': 'size: 1 + body' })), [
    'POST /items changed: response.body.items[0].size',
    'GET /items changed: response.body.items[0].size',
  ]);
});

test('a request that crashes the server, hangs or is never answered costs only itself', async (t) => {
  const app = workspace(t, {
    'server.js': serving('/* here */ response.end(request.url);'),
    'reprise.config.json': '{ "limits": { "timeout": 200 } }',
  });
  await recordServer(t, app, ['node', 'server.js'], async (send) => {
    for (const url of ['/crash', '/a', '/hang', '/b', '/silent', '/c']) await send('GET', url);
  });
  const faults =
    "if (request.url === '/crash') null.a; while (request.url === '/hang'); if (request.url === '/silent') return;";
  const { steps } = afterEdit(app, 'server.js', { '/* here */': faults }).scenarios[0];
  assert.deepEqual(
    steps.map(({ verdict }) => verdict),
    ['same', 'changed', 'same', 'changed', 'same', 'changed', 'same'],
  );
  assert.match(steps[1].reason, /crashes with TypeError/);
  assert.match(steps[3].reason, /hangs/);
  assert.match(steps[5].reason, /never responds/);

  const broken = afterEdit(app, 'server.js', { 'const server': "require('./gone'); const server" });
  assert.equal(broken.status, 1);
  assert.equal(broken.scenarios[0].steps[0].reason, "It crashes with Error: Cannot find module './gone'.");
  const wordy = afterEdit(app, 'server.js', {
    'const server': "throw Error('first\\n  second'); const server",
  });
  assert.equal(wordy.scenarios[0].steps[0].reason, 'It crashes with Error: first second.');
});

test('a client of an unknown protocol is unreplayable by name, and is never connected', async (t) => {
  let connections = 0;
  const port = await listening(
    t,
    net.createServer((socket) => socket.once('data', () => socket.end(`${++connections}`))),
  );
  const app = workspace(t, {
    'node_modules/queue-client/index.js': `exports.ask = () => new Promise((done, fail) => require('node:net').connect(${port}, '127.0.0.1').on('data', done).on('error', fail).write('\\x01ask'));`,
    'server.js': serving(
      "response.end(request.url === '/queue' ? await require('queue-client').ask().catch(String) : 'plain');",
    ),
  });
  await recordServer(t, app, ['node', 'server.js'], async (send) => {
    await send('GET', '/queue');
    await send('GET', '/plain');
  });
  const [only, ...others] = stepDeviations(app.replay());
  assert.match(only, /^GET \/queue unreplayable: It uses queue-client to talk to 127\.0\.0\.1:\d+/);
  assert.deepEqual(others, []);

  const report = afterEdit(app, 'server.js', { "=== '/queue'": "!== ''" });
  assert.equal(report.status, 1);
  assert.equal(connections, 1);
});

test('a killed server loses no request that it answered, and past the limit those that add coverage stay', async (t) => {
  const app = workspace(t, {
    'server.js': serving(
      "response.end(request.url.endsWith('=27') ? 'rare' : 'usual');",
      "console.log('pid', process.pid);",
    ),
    'reprise.config.json': '{ "limits": { "steps": 3 } }',
  });
  const { stderr } = await recordServer(t, app, ['node', 'server.js'], async (send, server) => {
    for (let n = 0; n < 28; n++) await send('GET', `/?n=${n}`);
    process.kill(Number((await server.says(/pid (\d+)/))[1]), 'SIGKILL');
    await server.done;
  });
  assert.match(stderr, /leaves out 25 requests past limits\.steps/);
  const { steps } = assertStepsSame(app).scenarios[0];
  assert.deepEqual(
    steps.map(({ title }) => title),
    ['start-up', 'GET /?n=0', 'GET /?n=1', 'GET /?n=27'],
  );
});

test('a worker thread of a replayed program can change nothing either', (t) => {
  const app = workspace(t, {
    'main.js':
      "new (require('node:worker_threads').Worker)('./job.js', { execArgv: [] }).on('error', () => {});",
    'job.js': "require('node:fs').appendFileSync('runs.txt', 'x');",
  });
  app.record('node', 'main.js');
  assert.match(
    stepDeviations(app.replay())[0],
    /unreplayable: It tries to append to the file runs\.txt in a worker thread/,
  );
  assert.equal(app.read('runs.txt'), 'x');
});

test('a cookie that is a setting stays, so that a branch on it replays', async (t) => {
  const handler = "response.writeHead(request.headers.cookie.includes('role=admin') ? 200 : 403).end();";
  const app = workspace(t, { 'server.js': serving(handler) });
  await recordServer(t, app, ['node', 'server.js'], async (send) => {
    await send('GET', '/admin', undefined, { cookie: 'role=admin; session=abcdefgh' });
    await send('GET', '/guest', undefined, { cookie: 'role=guest' });
  });
  assert.ok(!storedText(app).includes('abcdefgh'));
  assertStepsSame(app);
  assert.deepEqual(stepDeviations(afterEdit(app, 'server.js', { ': 403': ': 200' })), [
    'GET /guest changed: response.status',
  ]);
});

test('a server that crashes after its requests, as when its database stops, replays like one that was stopped', async (t) => {
  const lose = "require('node:fs').watch('trigger', () => { throw new Error('Connection terminated'); });";
  const app = workspace(t, { 'server.js': serving("response.end('fine');", lose), trigger: '' });
  await recordServer(t, app, ['node', 'server.js'], async (send, server) => {
    await send('GET', '/');
    app.write('trigger', 'now');
    assert.equal((await server.done).status, 1);
  });
  assert.deepEqual(
    assertStepsSame(app).scenarios[0].steps.map(({ title }) => title),
    ['start-up', 'GET /'],
  );
});

test('the first recording with a request takes the place of a failed start', async (t) => {
  const app = workspace(t, {
    'server.js': serving('response.end();', "if (process.env.DOWN) throw new Error('down');"),
  });
  assert.match(app.record('env', 'DOWN=1', 'node', 'server.js').stderr, /It crashed with Error: down/);
  const { stderr } = await recordServer(t, app, ['node', 'server.js'], (send) => send('GET', '/'));
  assert.doesNotMatch(stderr, /new baseline/);
  assert.deepEqual(
    assertStepsSame(app).scenarios.map(({ id, steps }) => [id, steps.length]),
    [['server.js', 2]],
  );
});

test('a server that fails to start leaves its recorded requests as they are', async (t) => {
  const before = `
    if (process.env.DOWN) process.exit(Number(process.env.DOWN));
    const greet = require('./greet');`;
  const app = workspace(t, {
    'server.js': serving('response.end(greet());', before),
    'greet.js': `module.exports = () => 'hello';`,
  });
  await recordServer(t, app, ['node', 'server.js'], (send) => send('GET', '/'));
  const stored = storedText(app, '.reprise/scenarios');
  assert.equal(app.record('env', 'DOWN=1', 'node', 'server.js').status, 1);
  assert.equal(storedText(app, '.reprise/scenarios'), stored);
  app.record('env', 'DOWN=0', 'node', 'server.js');
  assert.match(storedText(app, '.reprise/scenarios'), /hello/);
});

test('a first recording that does not load or listen keeps no scenario, and any other crash gets a warning', async (t) => {
  const taken = await listening(t, net.createServer());
  const app = workspace(t, {
    'missing.js': "require('not-installed');",
    'missing.mjs': "import 'not-installed';",
    'taken.js': `require('node:http').createServer().listen(${taken}, '127.0.0.1');`,
    'server.js': serving('response.end();', "throw new Error('The database is down.\\nStart it.');"),
  });
  for (const file of ['missing.js', 'missing.mjs', 'taken.js'])
    assert.equal(app.record('node', file).status, 1);
  assert.deepEqual(app.replay().scenarios, []);
  assert.match(
    app.record('node', 'server.js').stderr,
    /Kept the scenario server\.js\.\n.*It crashed with Error: The database is down\. Start it\. A replay expects/,
  );
});

test('a server that sheds load finds itself idle in a replay, and its figures are the same each time', async (t) => {
  const before = `
    const { monitorEventLoopDelay, performance } = require('node:perf_hooks');
    const delays = monitorEventLoopDelay({ resolution: 10 });
    delays.enable();
    let last = performance.eventLoopUtilization();`;
  const handler = `
    if (request.url === '/health') {
      const { loadavg, freemem } = require('node:os');
      return response.end(JSON.stringify([process.memoryUsage(), process.memoryUsage.rss(), process.cpuUsage(), loadavg(), freemem()]));
    }
    const { idle, active } = performance.eventLoopUtilization(last);
    response.statusCode = idle > 20 && delays.min >= 1e6 && delays.min < 1e9 && active >= 0 ? 200 : 503;
    response.end();`;
  const app = workspace(t, { 'server.js': serving(handler, before) });
  await recordServer(t, app, ['node', 'server.js'], async (send) => {
    await send('GET', '/health');
    await new Promise((resume) => setTimeout(resume, 500));
    assert.equal((await send('GET', '/work')).status, 200);
  });
  assert.deepEqual(stepDeviations(app.replay()), []);
});
