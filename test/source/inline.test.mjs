import assert from 'node:assert/strict';
import { test } from 'node:test';
import { declarationsOf } from '../../src/source/declarations.ts';
import { outline } from '../../src/source/find.ts';

/** `FN` stands for a function whose parameters say nothing, and `HANDLER` for one that takes `req, res`. */
function namesIn(code) {
  const text = code.replaceAll('FN', '((a) => {})').replaceAll('HANDLER', 'async (req, res) => {}');
  const names = outline(text, 'a.ts').functions.map(({ name }) => name);
  assert.deepEqual(
    declarationsOf(text, 'a.ts').functions.map(({ name }) => name),
    names,
  );
  return names;
}

const names = [
  [`router.get('/vault', FN)`, `router.get('/vault')`],
  ['router\n  .get(\n"/vault",\n  auth,\n  function (a) {} as Handler,\n)', `router.get('/vault')`],
  ['router?.get(`/vault`, FN)', `router.get('/vault')`],
  [`app.post('/x', FN, auth, FN)`, `app.post('/x').middleware`, `app.post('/x')`],
  [`app.get('/x', [FN], named)`, `app.get('/x').middleware`],
  [`app.use(FN); app.use(auth, FN); app.use('/api', FN)`, 'app.use()', 'app.use()~2', `app.use('/api')`],
  [`app.use((e, a, b, next) => {})`, 'app.use().error'],
  [
    `function plugin(server) { server.ext('onPreAuth', (a, b) => {}); }`,
    'plugin',
    "plugin.server.ext('onPreAuth')",
  ],
  [`app.use((err, req, res, next) => {}); app.use(HANDLER)`, 'app.use().error', 'app.use()'],
  [`router.route('/x').get(auth, FN).put(FN)`, `router.route('/x').get()`, `router.route('/x').put()`],
  [
    `const app = new Hono().get('/a', FN).post('/b', FN, FN)`,
    `Hono.get('/a')`,
    `Hono.post('/b').middleware`,
    `Hono.post('/b')`,
  ],
  [`router.get('/x', asyncHandler(auth(FN)))`, `router.get('/x')`],
  [`router.get('user', '/users/:id', FN)`, `router.get('user', '/users/:id')`],
  [`app.get(['/a', '/b'], FN); app.all(/^\\/x/, FN)`, `app.get(['/a', '/b'])`, 'app.all(/^\\/x/)'],
  ['app.get(`${base}/x`, FN); app.put(base + "/x", FN)', "app.get('${base}/x')", "app.put('${base}/x')"],
  [`app.get(paths.vault, FN); app.get("/it's", FN)`, 'app.get(paths.vault)', `app.get('/it\\'s')`],
  [`app.post('/hook/a81f0c77d2e94b5f8c3a', FN)`, `app.post('/hook/…')`],
  [
    `export default async function (f) { f.get('/x', { preHandler: FN }, FN); f.route({ url: '/y', method: 'PUT', handler: FN }) }`,
    'default',
    `f.get('/x').preHandler`,
    `f.get('/x')`,
    `f.route('PUT', '/y').handler`,
  ],
  [
    `fastify.register(async (api) => { api.addHook('onRequest', FN) }, { prefix: '/v1' })`,
    `fastify.register('/v1')`,
    `fastify.register('/v1').api.addHook('onRequest')`,
  ],
  [`class A { go() { this.bus.on('data', FN) } }`, 'A.go', `A.go.this.bus.on('data')`],
  [`require('node:http').createServer(FN).listen(0, FN)`, 'http.createServer()'],
  [`program.command('add <file>').option('-f').action(FN)`, `program.command('add').action()`],
  [
    `passport.use(new Strategy({ key }, FN)); passport.use('jwt', new Jwt(FN))`,
    'passport.use()',
    `passport.use('jwt')`,
  ],
  [
    `new Worker('mail', FN); bot.hears('hi', FN); define(req, 'fresh', FN); setInterval(FN, 5)`,
    `new Worker('mail')`,
    `bot.hears('hi')`,
    'define(req)',
    'setInterval()',
  ],
  ['function role(name) { return FN }', 'role', 'role()'],
  ['const log = (a) => (b) => wrap(HANDLER)', 'log', 'log()', 'log()()'],
  ['const steps = [FN, named, FN]; exports.rules = [FN]', 'steps[0]', 'steps[1]', 'rules[0]'],
  [`const ops = new Map([['add', FN]])`, 'new Map()[0].add'],
  ['function f() { app.use(cors({ origin: FN })) }', 'f', 'f.app.use().origin'],
  // Used up within their statement.
  ['xs.map(FN).filter(FN).sort(FN); p.then(FN).catch(FN); new Promise(FN); s.replace(/a/, FN); run(FN)'],
  [`app.use(xs.map(FN)); https.get('/x', FN); cache.get('k', FN); fs.readFile('a', (err) => {})`],
  ['function f() { const a = retry(FN); find({ by: FN }); return db.transaction(FN) }', 'f'],
  [`new Promise((done) => http.get(url, (res) => res.on('data', FN).on('end', FN)))`],
  ['xs.map((x) => FN); (FN)(); setTimeout(FN)'],
  [`server.listen(0, FN); server.on('listening', FN)`],
  [`describe('a', () => { beforeEach(FN); it('b', FN); it.each([1])('c', FN) }); test.only('d', FN)`],
  // These had their ids before any inline function did.
  [
    `app.get('/x', () => { function a() {} const b = () => {} }); app.get('/y', () => { function a() {} })`,
    `app.get('/x')`,
    'a',
    'b',
    `app.get('/y')`,
    'a~2',
  ],
  ['const server = http.createServer(FN); fastify.route({ handler: FN })', 'server', 'handler'],
];

for (const [code, ...expected] of names) {
  test(`inline names in ${code.replaceAll('\n', '')}`, () => assert.deepEqual(namesIn(code), expected));
}

test('an inline function leaves the version of the function around it as release 1 stored it', () => {
  const code = `function routes(app) { app.get('/x', (req, res) => { const go = () => go(); res.end() }) }`;
  const { hash, functions } = outline(code, 'a.js');
  const versions = functions.filter(({ inline }) => !inline).map(({ version }) => version);
  assert.deepEqual([hash, ...versions], ['086d17f31dda8201', '990b51656eec2b01', 'dc80f968c79973a4']);
});
