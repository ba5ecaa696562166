import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { test } from 'node:test';
import { installNext, nextVersions } from '../support/next.mjs';
import { assertStepsSame, recordServer, stepDeviations, storedText } from '../support/served.mjs';
import { filesIn, start } from '../support/traces.mjs';
import { cli, workspace } from '../support/workspace.mjs';

const apiKey = 'kT9vX2mQ7pL4wZ8rB5nC';

const files = {
  'package.json': '{ "private": true }',
  'jsconfig.json': '{}',
  // Next asks a registry for its newest version. The test keeps that on this machine.
  'next.config.js': `const { fetch } = globalThis;
globalThis.fetch = (input, ...rest) =>
  String(input.url ?? input).startsWith('https:') ? Promise.reject(new Error('offline')) : fetch(input, ...rest);
module.exports = {};
`,
  'dev.cjs': `const args = [require.resolve('next/dist/bin/next'), 'dev', process.argv[2], '-H', '127.0.0.1', '-p', '0'];
const next = require('node:child_process').spawn(process.execPath, args.filter(Boolean));
next.stderr.pipe(process.stderr);
let output = '';
next.stdout.on('data', (text) => {
  output += text;
  if (String(text).includes('Ready in')) console.log('listening on', /127.0.0.1:(\\d+)/.exec(output)[1]);
});
process.on('SIGTERM', () => next.kill('SIGTERM'));
`,
  'middleware.js': `import { NextResponse } from 'next/server';
export function middleware(request) {
  if (request.cookies.get('role')?.value !== 'admin') return Response.json({ at: Date.now() }, { status: 403 });
  return NextResponse.next();
}
export const config = { matcher: '/api/admin' };
`,
  'lib/prices.js': `export function total(count, rate) {
  return count * 3 * rate;
}
`,
  'app/api/admin/route.js': `export const GET = () => Response.json({ users: 2 });\n`,
  'app/api/me/route.js': `import { cookies } from 'next/headers';
export async function GET() {
  const who = (await cookies()).get('who')?.value;
  if (!who) return Response.json({ error: 'sign in' }, { status: 401 });
  return Response.json({ who, shop: process.env.SHOP, at: new Date(), luck: Math.random(), id: crypto.randomUUID() });
}
`,
  'app/api/price/[count]/route.js': `import { total } from '../../../../lib/prices';
export async function GET(request, { params }) {
  const answer = await fetch(process.env.RATES_URL, { headers: { 'x-api-key': process.env.RATES_API_KEY } });
  return Response.json({ total: total(Number((await params).count), (await answer.json()).rate) });
}
`,
  'app/layout.js': `export default function Layout({ children }) {
  return <html><body>{children}</body></html>;
}
`,
  'app/actions.js': `'use server';
import { redirect } from 'next/navigation';
import { cookies } from 'next/headers';
export async function order(form) {
  const item = typeof form === 'string' ? form : form.get('item');
  (await cookies()).set('cart', item + '-1');
  if (item === 'cake') redirect('/?thanks');
  return { ordered: item };
}
`,
  'app/page.js': `import { Suspense } from 'react';
import { order } from './actions';
async function Offer() {
  await new Promise((done) => setTimeout(done, 30));
  return <p>Tea costs {2 + 2}</p>;
}
export default function Page() {
  return <form action={order}><Suspense fallback={<i>Wait</i>}><Offer /></Suspense></form>;
}
`,
};

async function record(t, version, flag) {
  const app = workspace(t, files, { env: { NEXT_TELEMETRY_DISABLED: '1', CI: '1' } });
  // Turbopack follows no link that leads out of the project.
  installNext(app, version, { copies: flag !== '--webpack' && flag !== '' });
  const rates = http.createServer((_, response) => response.end('{"rate":2}')).listen(0, '127.0.0.1');
  t.after(() => rates.close());
  await once(rates, 'listening');
  app.write(
    '.env',
    `SHOP=Corner\nRATES_URL=http://127.0.0.1:${rates.address().port}/\nRATES_API_KEY=${apiKey}\n`,
  );
  await recordServer(t, app, [process.execPath, 'dev.cjs', flag], async (send) => {
    assert.equal((await send('GET', '/api/me')).status, 401);
    const answers = await Promise.all([
      send('GET', '/api/me', undefined, { cookie: 'who=ann' }),
      send('GET', '/api/price/2'),
      send('GET', '/api/admin', undefined, { cookie: 'role=guest' }),
    ]);
    assert.deepEqual(
      answers.map(({ status }) => status),
      [200, 200, 403],
    );
    const [field, id] = /\$ACTION_ID_(\w+)/.exec((await send('GET', '/')).text);
    const form = new FormData();
    form.set(field, '');
    form.set('item', 'tea');
    assert.match((await send('POST', '/?form', form)).headers.get('set-cookie'), /cart=tea/);
    assert.match((await send('POST', '/?script', '["jam"]', { 'next-action': id })).text, /"ordered":"jam"/);
    // Next asks itself for the page that an action redirects to.
    assert.ok(
      (await send('POST', '/?redirect', '["cake"]', { 'next-action': id })).headers.get('x-action-redirect'),
    );
  });
  rates.close();
  return app;
}

function stepsOf(report) {
  return report.scenarios.find(({ id }) => id.includes('next')).steps;
}

const outsideReprise = (app) => ({
  names: fs.readdirSync(app.root),
  settings: app.read('jsconfig.json'),
  build: filesIn(app, '.next'),
});

const [older, newer] = nextVersions;
for (const [version, bundler, flag] of [
  [older, 'Turbopack', '--turbopack'],
  [older, 'webpack', ''],
  [newer, 'Turbopack', '--turbopack'],
  [newer, 'webpack', '--webpack'],
]) {
  test(`next dev ${version} with ${bundler}`, async (t) => {
    const app = await record(t, version, flag);
    assert.ok(!storedText(app).includes(apiKey));
    fs.rmSync(path.join(app.root, '.env'));
    const before = outsideReprise(app);

    app.edit('lib/prices.js', 'count * 3 * rate', 'rate * count * 3');
    app.edit(
      'app/page.js',
      '<p>Tea costs {2 + 2}</p>;\n}',
      '<Price />;\n}\nconst Price = () => <p>Tea costs {4}</p>;',
    );
    // Two at once must not get in each other's way.
    const other = version === newer && bundler === 'Turbopack' && start(t, app, cli, 'replay', '--json');
    assert.ok(stepsOf(assertStepsSame(app)).length >= 9);
    if (other) assert.deepEqual(stepDeviations(JSON.parse((await other.done).stdout)), []);

    app.edit('lib/prices.js', '* 3', '* 4');
    app.edit('middleware.js', "!== 'admin'", '=== undefined');
    app.edit('app/api/me/route.js', 'status: 401', 'status: 200');
    app.edit('app/actions.js', 'ordered: item', 'ordered: null');
    const report = app.replay();
    const changed = stepsOf(report).filter(({ verdict }) => verdict !== 'same');
    assert.deepEqual(
      changed.map(({ title, cause, differences }) => `${title} ${cause} ${differences[0]?.path}`).sort(),
      [
        'GET /api/admin middleware.js#middleware response.status',
        'GET /api/me app/api/me/route.js#GET response.status',
        'GET /api/price/2 lib/prices.js#total response.body.total',
        'POST /?script app/actions.js#order response.body.result.ordered',
      ],
    );
    assert.equal(report.status, 1);
    assert.deepEqual(outsideReprise(app), before);

    // The replays above ran on the cache of those before them. One more takes an edit back.
    const cache = path.join(app.root, '.reprise/local/builds/1/cache');
    const cached = fs.readdirSync(path.join(cache, bundler.toLowerCase()), { recursive: true });
    assert.ok(
      cached.some((name) => /\.(sst|pack\.gz)$/.test(name)),
      cached.join(),
    );
    fs.mkdirSync(path.join(cache, 'fetch-cache'), { recursive: true });
    app.edit('lib/prices.js', '* 4', '* 3');
    const titles = stepsOf(app.replay()).flatMap(({ title, verdict }) => (verdict === 'same' ? [] : title));
    assert.deepEqual(titles.sort(), ['GET /api/admin', 'GET /api/me', 'POST /?script']);
    assert.ok(!fs.existsSync(path.join(cache, 'fetch-cache')));
  });
}
