import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import path from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { readTrace } from '../../src/store/store.ts';
import { quoteApp } from '../support/quote-server.mjs';
import { callsOf, deviations } from '../support/recorded.mjs';
import { assertStepsSame, recordServer, stepDeviations, storedText } from '../support/served.mjs';
import { start } from '../support/traces.mjs';
import { cli } from '../support/workspace.mjs';

const node = process.execPath;
const fromReplay = /its calls come from a replay of its requests/;
const fileCount = 12;

/** An Express server with a route for each of its files. `more` is code that follows `listen`. */
function shop(t, { extension = 'js', more = '', entry = 'server', dependencies = { express: '5' } } = {}) {
  const isModule = extension !== 'js';
  const type = extension === 'ts' ? ': number' : '';
  const bring = (name, from) =>
    isModule ? `import ${name} from '${from}';` : `const ${name} = require('${from}');`;
  const numbers = Array.from({ length: fileCount }, (_, n) => n);
  const prices = (n) => `
    function net(count${type}) { return count * ${n + 10}; }
    function tax(amount${type}) { return Math.round(amount / 5); }
    function gross(count${type}) { return net(count) + tax(net(count)); }
    ${isModule ? 'export default' : 'module.exports ='} gross;`;
  return quoteApp(t, {
    'package.json': JSON.stringify({ dependencies }),
    ...Object.fromEntries(numbers.map((n) => [`prices/p${n}.${extension}`, prices(n)])),
    [`${entry}.${extension}`]: `
      ${bring('express', 'express')}
      ${numbers.map((n) => bring(`p${n}`, `./prices/p${n}.${extension}`)).join('\n')}
      const prices = [${numbers.map((n) => `p${n}`)}];
      function isStrong(password) { return password.length > 8; }
      const app = express().use(express.json());
      app.get('/price/:n/:count', (req, res) => res.json(prices[req.params.n](Number(req.params.count))));
      app.post('/users', (req, res) => res.json({ strong: isStrong(req.body.password) }));
      const server = app.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));
      ${more}`,
  });
}

async function askForPrices(send) {
  assert.equal((await send('GET', '/price/0/2')).json, 24);
  assert.equal((await send('GET', '/price/11/5')).json, 126);
}

for (const [extension, options] of Object.entries({ js: [], mjs: [], ts: ['--import', 'tsx'] })) {
  test(`a large server in .${extension} files gets its calls from a replay, and an edit is caught`, async (t) => {
    const app = shop(t, { extension });
    const { stderr } = await recordServer(t, app, [node, ...options, `server.${extension}`], askForPrices);
    assert.match(stderr, fromReplay);
    assert.match(stderr, /Run by no recorded request: /);
    assert.doesNotMatch(stderr, /Never called/);
    assert.deepEqual(callsOf(app, `prices/p0.${extension}#gross`), ['(2) returned 24']);
    assert.deepEqual(callsOf(app, `prices/p11.${extension}#tax`), ['(105) returned 21']);
    assertStepsSame(app);

    app.edit(`prices/p11.${extension}`, 'amount / 5', 'amount / 4');
    const report = app.replay();
    assert.deepEqual(stepDeviations(report), ['GET /price/11/5 changed: response.body']);
    assert.equal(report.scenarios[0].steps.at(-1).cause, `prices/p11.${extension}#tax`);
    assert.deepEqual(
      deviations(report)
        .map((line) => line.split(': ')[0])
        .sort(),
      ["app.get('/price/:n/:count') changed", 'gross changed', 'tax changed'],
    );
  });
}

test('a server that its package.json does not give away loses its probes once it has loaded enough', async (t) => {
  const app = shop(t, { entry: 'shop', dependencies: {} });
  assert.match((await recordServer(t, app, [node, 'shop.js'], askForPrices)).stderr, fromReplay);
  assert.deepEqual(callsOf(app, 'prices/p0.js#gross'), ['(2) returned 24']);
  assert.deepEqual(callsOf(app, 'prices/p11.js#gross'), ['(5) returned 126']);
});

test('calls from a replay hold no secret, and leave out what is excluded', async (t) => {
  const app = shop(t);
  app.write('reprise.config.json', JSON.stringify({ exclude: ['prices/p0.js'] }));
  const { stderr } = await recordServer(t, app, [node, 'server.js'], async (send) => {
    await askForPrices(send);
    await send('POST', '/users', { password: 'correct-horse-battery' });
  });
  assert.match(stderr, fromReplay);
  assert.equal(callsOf(app, 'server.js#isStrong').length, 1);
  assert.doesNotMatch(storedText(app), /correct-horse-battery/);
  assert.deepEqual(callsOf(app, 'prices/p0.js#gross'), []);
  assertStepsSame(app);
});

test('code that was edited before the replay does not become the baseline', async (t) => {
  const app = shop(t);
  const { stderr } = await recordServer(t, app, [node, 'server.js'], async (send) => {
    app.edit('prices/p11.js', 'amount / 5', 'amount / 4');
    await askForPrices(send);
  });
  assert.match(stderr, /prices\/p11\.js was edited before that, so some are missing\. Record again/);
  assert.deepEqual(callsOf(app, 'prices/p11.js#tax'), []);
  assert.deepEqual(stepDeviations(app.replay()), ['GET /price/11/5 changed: response.body']);
});

test('a large bundle gets its calls from a replay, under the ids of its source', (t) => {
  const app = quoteApp(t, {
    'data.json': JSON.stringify('x'.repeat(2_000_000)),
    'lib.js': 'exports.tax = function tax(n) { return n * 2; };\nexports.unused = function unused() {};',
    'main.js': `console.log(require('./lib').tax(require('./data.json').length));`,
  });
  const [entry, outfile] = ['main.js', 'dist/main.js'].map((file) => path.join(app.root, file));
  buildSync({ entryPoints: [entry], outfile, bundle: true, platform: 'node', sourcemap: true });
  const { stdout, stderr } = app.reprise('record', '--', 'sh', '-c', `echo $$; exec "${node}" dist/main.js`);
  const [pid, result] = stdout.split('\n').map(Number);
  assert.equal(result, 4_000_000);
  assert.match(stderr, /Never called: lib\.js#unused/);
  assert.deepEqual(callsOf(app, 'lib.js#tax'), ['(2000000) returned 4000000']);
  assert.notEqual(readTrace(app.root, 'lib.js#tax').calls[0].pid, pid);

  app.edit('lib.js', 'n * 2', 'n * 3');
  assert.deepEqual(deviations(app.replay()), ['tax changed: result']);
});

const signalledWork = `process.on('SIGUSR2', () => console.log('priced at ' + p3(7)));`;

/** Has the server do work that no request asks for, and so no replay runs. */
async function priceOnSignal(server) {
  const [, pid] = await server.says(/pid (\d+)/);
  process.kill(Number(pid), 'SIGUSR2');
  await server.says(/priced at/);
}

const otherProtocols = `
  server.on('upgrade', (request, socket) => socket.end(String(p3(7))));
  const other = require('node:net').createServer((socket) => socket.end(String(p4(7))));
  other.listen(0, '127.0.0.1', () => console.log('pid ' + process.pid + ' ports ' + [server, other].map((each) => each.address().port)));`;

async function answerOn(server, which, text) {
  const [, ports] = await server.says(/ports ([\d,]+)/);
  const socket = net.connect(Number(ports.split(',')[which]), '127.0.0.1');
  socket.write(text);
  return String(Buffer.concat(await socket.toArray()));
}

test('a WebSocket or another protocol that nobody uses puts no probes on', async (t) => {
  const app = shop(t, { more: otherProtocols + signalledWork });
  await recordServer(t, app, [node, 'server.js'], async (send, server) => {
    await askForPrices(send);
    await priceOnSignal(server);
  });
  assert.deepEqual(callsOf(app, 'prices/p3.js#gross'), []);
  assert.deepEqual(callsOf(app, 'prices/p0.js#gross'), ['(2) returned 24']);
});

for (const [what, which, text, file, price] of [
  [
    'WebSocket',
    0,
    'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n',
    'p3',
    109,
  ],
  ['connection in another protocol', 1, '', 'p4', 118],
]) {
  test(`a server is probed from its first ${what} on`, async (t) => {
    const app = shop(t, { more: otherProtocols });
    await recordServer(t, app, [node, 'server.js'], async (send, server) => {
      await askForPrices(send);
      assert.equal(await answerOn(server, which, text), String(price));
    });
    assert.deepEqual(callsOf(app, `prices/${file}.js#gross`), [`(7) returned ${price}`]);
    assert.deepEqual(callsOf(app, 'prices/p0.js#gross'), ['(2) returned 24']);
    assertStepsSame(app);
  });
}

test('a function that the user chooses is probed while the server runs', async (t) => {
  const app = shop(t, { more: `console.log('pid ' + process.pid); ${signalledWork}` });
  const server = start(t, app, cli, 'record', '--include', 'prices/p3.js#gross', '--', node, 'server.js');
  await server.says(/listening on/);
  await priceOnSignal(server);
  server.child.kill('SIGTERM');
  assert.doesNotMatch((await server.done).stderr, fromReplay);
  assert.deepEqual(callsOf(app, 'prices/p3.js#gross'), ['(7) returned 109']);
});

test('a server that asks the outside world something on its own is probed from then on', async (t) => {
  const rates = http.createServer((request, response) => response.end('7'));
  await once(rates.listen(0, '127.0.0.1'), 'listening');
  t.after(() => rates.close());
  const more = `setTimeout(async () => {
    const answer = await fetch('http://127.0.0.1:${rates.address().port}');
    console.log('priced at ' + p3(Number(await answer.text())));
  }, 2500);`;
  const app = shop(t, { more });
  await recordServer(t, app, [node, 'server.js'], async (send, server) => {
    await askForPrices(send);
    await server.says(/priced at/);
  });
  assert.deepEqual(callsOf(app, 'prices/p3.js#gross'), ['(7) returned 109']);
  assert.deepEqual(callsOf(app, 'prices/p0.js#gross'), ['(2) returned 24']);
});

test('a server whose start-up fails in a replay says so, and is probed the next time', async (t) => {
  // The id of the parent process is not recorded, and a replay has another parent.
  const more = `if (process.ppid !== Number(process.env.PARENT)) throw new Error('wrong parent');`;
  const app = shop(t, { more });
  const command = ['sh', '-c', `PARENT=$$ "${node}" server.js & trap 'kill $!' TERM; wait; wait`];
  const first = await recordServer(t, app, command, askForPrices);
  assert.match(first.stderr, /Record again, and it is probed while it runs/);
  assert.deepEqual(callsOf(app, 'prices/p0.js#gross'), []);

  const second = await recordServer(t, app, command, askForPrices);
  assert.doesNotMatch(second.stderr, fromReplay);
  assert.deepEqual(callsOf(app, 'prices/p0.js#gross'), ['(2) returned 24']);
});
