// Calls on a request or a response under a test runner, where their members are wrapped and not probed.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { linkClients } from '../support/clients.mjs';
import { afterEdit, assertAllSame, callsOf, deviations } from '../support/recorded.mjs';
import { recordSuite, webSuite } from '../support/web-suite.mjs';
import { workspace } from '../support/workspace.mjs';

const suite = (t, ...parts) => webSuite(t, 'express-middleware', ...parts);

const readsBody = `
  const getBody = require('raw-body');
  const onFinished = require('on-finished');
  exports.count = (req, res) => {
    if (onFinished.isFinished(req)) return res.end('late');
    getBody(req, { encoding: 'utf8', limit: 10 }, (error, text) => res.end(error ? error.type : String(text.length + 1)));
  };`;

test('a call replays when it hands its request to packages that read members which it does not name', (t) => {
  const ws = suite(
    t,
    readsBody,
    'lib.count',
    `for (const body of ['abc', 'far more than ten']) console.log('got', await send('/', { method: 'POST', body }));`,
  );
  assert.deepEqual(recordSuite(ws), ['4', 'entity.too.large']);
  assert.equal(assertAllSame(ws).totals.same, 2);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })), [
    'count changed: asked.args[1].end[0].args[0]',
  ]);
});

test('a response keeps the name of its argument, although its request leads to it', (t) => {
  const ws = suite(
    t,
    `exports.answer = (req, res) => res.end(String(Number(req.res === res) + 1));`,
    'express().use(lib.answer)',
    `console.log('got', await send('/'));`,
  );
  assert.deepEqual(recordSuite(ws), ['2']);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' })), [
    'answer changed: asked.args[1].end[0].args[0]',
  ]);
});

test('a call may use a validator that the rules on its request also hold', (t) => {
  const ws = suite(
    t,
    `const { validationResult } = require('express-validator');
    exports.check = (req, res) => res.json([validationResult(req).isEmpty(), require('validator').isInt('5'), req.stack?.validator]);`,
    `express().use(require('express-validator').query('n').isInt(), lib.check)`,
    `console.log('got', await send('/?n=1'));`,
  );
  assert.deepEqual(recordSuite(ws), ['[true,true,null]']);
  assertAllSame(ws);
});

test('the rules that a call itself leaves on a request are compared', (t) => {
  const ws = suite(
    t,
    `exports.check = async (req) => { await require('express-validator').query('n').isInt({ min: 1 + 1 }).run(req); };`,
    `express().use(require('express-validator').query('m').isInt(), (req, res) => lib.check(req).then(() => res.end()))`,
    `await send('/?n=2&m=1');`,
  );
  recordSuite(ws);
  assertAllSame(ws);
  assert.equal(afterEdit(ws, 'lib.js', { '+ 1': '+ 2' }).totals.changed, 1);
});

test('a password that express-validator has matched is replaced, and the words around it are not', (t) => {
  const ws = suite(
    t,
    `exports.enter = (req, res) => res.json(require('express-validator').matchedData(req).password === req.body.password);`,
    `express().use(express.json(), require('express-validator').check('password').notEmpty(), lib.enter)`,
    `const body = JSON.stringify({ password: ['canary', 9].join('-') });
    console.log('got', await send('/', { method: 'POST', headers: { 'content-type': 'application/json' }, body }));`,
  );
  assert.deepEqual(recordSuite(ws), ['true']);
  assertAllSame(ws);
  assert.doesNotMatch(JSON.stringify(readTrace(ws.root, 'lib.js#enter')), /canary/);
});

test('each of two requests that overlap keeps its own events', (t) => {
  const ws = suite(
    t,
    `exports.echo = (req, res) => {
      let text = '';
      req.on('data', (chunk) => { text += chunk; });
      req.on('end', () => res.end(req.url + text));
    };`,
    'lib.echo',
    `let finish;
    const body = new ReadableStream({ start(stream) {
      stream.enqueue(Buffer.from('a'));
      finish = () => { stream.enqueue(Buffer.from('b')); stream.close(); };
    } });
    const arrived = require('node:events').once(server, 'request');
    const slow = send('/slow', { method: 'POST', body, duplex: 'half' });
    await arrived;
    console.log('got', await send('/quick', { method: 'POST', body: 'c' }));
    finish();
    console.log('got', await slow);`,
  );
  assert.deepEqual(recordSuite(ws), ['/quickc', '/slowab']);
  assert.equal(assertAllSame(ws, 'lib.js#echo').totals.same, 2);
});

test('a late request with a new header is recorded, although the function has had its share of calls', (t) => {
  const ws = suite(
    t,
    `exports.reply = (req, res) => {
      for (let n = 0; n < 40; n++) res.set('x-' + n, 'y');
      res.status(req.get('x-role') === 'guest' ? 403 : 200).json({ id: req.params.id });
    };`,
    `express().get('/:id', lib.reply)`,
    `for (let n = 0; n < 200; n++) await send('/' + n);
    await send('/7', { headers: { 'x-role': 'guest' } });`,
  );
  assert.match(
    ws.record(process.execPath, '--test').stderr,
    /Calls were left out to keep the recording fast/,
  );
  assertAllSame(ws);
  const report = afterEdit(ws, 'lib.js', { 403: '401' });
  assert.deepEqual(deviations(report), ['reply changed: asked.args[1].status[0].args[0]']);
  assert.equal(report.totals.changed, 1);
});

test('the methods of an object that is handed to a collaborator are followed when it calls them', (t) => {
  const ws = suite(
    t,
    `exports.reply = (req, res) => {
      let kind;
      res.format({ text() { kind = 'plain'; }, 'application/json'() { kind = 'data'; } });
      res.end(kind);
    };`,
    `express().get('/', lib.reply)`,
    `for (const accept of ['text/plain', 'application/json']) console.log('got', await send('/', { headers: { accept } }));`,
  );
  assert.deepEqual(recordSuite(ws), ['plain', 'data']);
  assert.equal(assertAllSame(ws, 'lib.js#reply').totals.same, 2);
  assert.equal(afterEdit(ws, 'lib.js', { "'data'": "'json'" }, 'lib.js#reply').totals.changed, 1);
});

test('a function that takes the place of a method replays with the original that it kept', (t) => {
  const ws = suite(
    t,
    `exports.shout = (req, res, next) => {
      const original = res.send;
      res.send = function send(text) { return original.call(this, text.toUpperCase()); };
      next();
    };`,
    `express().use(lib.shout).get('/', (req, res) => res.send('hello'))`,
    `console.log('got', await send('/'));`,
  );
  assert.deepEqual(recordSuite(ws), ['HELLO']);
  assert.equal(assertAllSame(ws).totals.same, 2);
  assert.equal(afterEdit(ws, 'lib.js', { toUpperCase: 'toLowerCase' }).totals.changed, 1);
});

test('a method that gives its own object does not store that object again', (t) => {
  const ws = suite(
    t,
    `exports.reply = (req, res) => { res.status(201).set('x-a', 'b').json(res.locals.marker); };`,
    `express().use((req, res, next) => { res.locals.marker = 'kept once'; next(); }).get('/', lib.reply)`,
    `await send('/');`,
  );
  recordSuite(ws);
  const [{ inputs, effects }] = readTrace(ws.root, 'lib.js#reply').calls;
  assert.match(JSON.stringify(inputs), /kept once/);
  assert.doesNotMatch(JSON.stringify(effects.map(({ answer }) => answer)), /kept once/);
  assertAllSame(ws);
});

test("a wrapped request keeps its own properties, and a mounted application's methods and a test's stubs still run", (t) => {
  const ws = suite(
    t,
    `exports.pass = (req, res, next) => {
      req.seen = [Object.hasOwn(req, 'query'), Object.hasOwn(req, 'headers'), req.constructor.name];
      Object.defineProperty(req, 'query', { ...Object.getOwnPropertyDescriptor(req, 'query'), value: 1 });
      const { json } = res;
      res.json = function (value) { return json.call(this, [value, Object.keys(res).includes('json')]); };
      next();
    };
    exports.fail = (req, res) => {
      res.end();
      try { res.setHeader('a', 'b'); } catch ({ stack }) { console.log('got', /agent/.test(stack), /lib.js/.test(stack)); }
    };`,
    `(() => {
      const inner = express().get('/', (req, res) => res.links('mounted'));
      inner.response.links = function (text) { this.end(text); };
      const app = express().use(lib.pass).use('/inner', inner).get('/fail', lib.fail);
      return app.get('/own', (req, res) => res.json(req.seen)).get('/stub', (req, res) => {
        app.response.sendStatus = function () { this.end('stubbed'); };
        res.sendStatus(200);
      });
    })()`,
    `for (const path of ['/own', '/inner', '/stub']) console.log('got', await send(path));
    await send('/fail');`,
  );
  assert.deepEqual(recordSuite(ws), [
    '[[false,false,"IncomingMessage"],true]',
    'mounted',
    'stubbed',
    'false true',
  ]);
  assert.equal(callsOf(ws, 'lib.js#fail').length, 1);
});

test('outside a test runner too, a call replays when a package reads its request', (t) => {
  const ws = workspace(t, {
    'lib.js': readsBody,
    'main.test.js': `
      const server = require('node:http').createServer(require('./lib').count).listen(0, '127.0.0.1', async () => {
        const response = await fetch('http://127.0.0.1:' + server.address().port, { method: 'POST', body: 'abc' });
        console.log(await response.text());
        server.close();
      });`,
  });
  linkClients(ws, 'express-middleware');
  assert.equal(ws.record(process.execPath, 'main.test.js').stdout, '4\n');
  assertAllSame(ws);
});

test('an error handler replays when it reads the status of a response that has none set', (t) => {
  const ws = suite(
    t,
    `exports.fail = (req, res) => { res.status(res.statusCode === 200 ? 500 : res.statusCode).end(); };`,
    `express().get('/', lib.fail)`,
    `await send('/');`,
  );
  recordSuite(ws);
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { '===': '!==' })), [
    'fail changed: asked.args[1].status[0].args[0]',
  ]);
});

test("a call that hands on or calls a request's `next` records nothing of later requests", (t) => {
  const ws = suite(
    t,
    `exports.choose = (req, handlers) => {
      const { next } = req;
      if (req.query.kind) handlers.known(req, next);
      else next('route');
    };`,
    `(() => {
      const handlers = { known(req, next) { req.res.end('known'); } };
      return express().get('/', (req) => lib.choose(req, handlers)).use((req, res) => res.end('other'));
    })()`,
    `for (const path of ['/?kind=a', '/', '/?kind=b']) console.log('got', await send(path));`,
  );
  assert.deepEqual(recordSuite(ws), ['known', 'other', 'known']);
  const targets = readTrace(ws.root, 'lib.js#choose').calls.map(({ effects }) => effects.at(-1).target);
  assert.deepEqual(targets, ['args[1].known', 'args[0].next', 'args[1].known']);
  assertAllSame(ws);
});

test("a callback that never came is not taken for another call's", (t) => {
  const ws = suite(
    t,
    `exports.show = (views, req, res) => {
      const done = (text) => res.end(text);
      views(req.url, done);
    };`,
    `(req, res) => {
      const views = (url, done) => (url === '/lost' ? res.end('none') : setImmediate(done, 'page'));
      lib.show(views, req, res);
    }`,
    `for (const path of ['/lost', '/found']) console.log('got', await send(path));`,
  );
  assert.deepEqual(recordSuite(ws), ['none', 'page']);
  const { calls } = readTrace(ws.root, 'lib.js#show');
  const ways = calls.map(({ effects }) => effects.map(({ how }) => how).join());
  assert.deepEqual(ways.sort(), ['call', 'call,back,call']);
  assertAllSame(ws);
});
