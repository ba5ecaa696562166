// One small service, which the tests of frameworks and toolchains each put behind a server of their own.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { cachedPackage } from '../../scripts/cache.mjs';
import { assertStepsSame, recordServer, stepDeviations } from './served.mjs';
import { workspace } from './workspace.mjs';

const packages = `express@5.3.0 fastify@5.12.10 koa@3.3.0 hono@4.13.27 @hono/node-server@1.19.20 nodemon@3.1.9
  @nestjs/core@11.2.14 @nestjs/common@11.2.14 @nestjs/platform-express@11.2.14 reflect-metadata@0.2 rxjs@7
  typescript@5.9.3 ts-node@10.9.2 tsx@4.23.16 @types/node@20`.split(/\s+/);

/** `quote` asks another server for a rate, and reads the clock and chance. */
export function quoteModule({ types = false, esm = types } = {}) {
  const number = types ? ': number' : '';
  const text = `function total(count${number}, rate${number}) {
  return count > 2 ? count * rate - 1 : count * rate;
}

async function quote(count${number}) {
  const answer = await fetch(process.env.RATES + '/' + count);
  const rate = Number(await answer.text());
  return { total: total(count, rate), number: Math.random(), at: Date.now() };
}
`;
  return text + (esm ? 'export { quote };\n' : 'module.exports = { quote };\n');
}

/** Serves `POST /quotes` without a framework. `imports` brings in `createServer` and `quote`. */
export function plainServer(imports) {
  return `${imports}
const server = createServer(async (request, response) => {
  let body = '';
  for await (const chunk of request) body += chunk;
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify(await quote(JSON.parse(body).count)));
});
server.listen(0, '127.0.0.1', () => console.log('listening on ' + Object(server.address()).port));
`;
}

export function quoteApp(t, files) {
  const app = workspace(t, { 'package.json': '{}', ...files });
  const installed = cachedPackage('frameworks', packages);
  fs.symlinkSync(path.join(installed, 'node_modules'), path.join(app.root, 'node_modules'), 'junction');
  return app;
}

/** Records four requests that are open at once, and are answered in another order than they came in. */
export async function recordQuotes(t, app, command, beforeStop = () => {}) {
  const waiting = [];
  const rates = http.createServer((request, response) => {
    waiting.unshift(() => response.end(String(10 + Number(request.url.slice(1)))));
    if (waiting.length === 4) for (const answer of waiting) answer();
  });
  await once(rates.listen(0, '127.0.0.1'), 'listening');
  app.env.RATES = `http://127.0.0.1:${rates.address().port}`;
  const ask = async (send, server) => {
    const answers = await Promise.all(
      [1, 2, 3, 4].map((count) => send('POST', `/quotes?${count}`, { count })),
    );
    assert.deepEqual(
      answers.map(({ json }) => json.total),
      [11, 24, 38, 55],
    );
    await beforeStop(server);
  };
  await recordServer(t, app, command, ask).finally(() => rates.close());
  delete app.env.RATES;
}

/** Puts a bug into `total`, and requires that just the two requests which it concerns are changed by it. */
export function assertBugCaught(app, file, { cause = `${file}#total`, build = () => {} } = {}) {
  app.edit(file, ' - 1', ' - 2');
  build();
  const report = app.replay();
  assert.deepEqual(stepDeviations(report).sort(), [
    'POST /quotes?3 changed: response.body.total',
    'POST /quotes?4 changed: response.body.total',
  ]);
  const causes = report.scenarios.flatMap(({ steps }) => steps.flatMap((step) => step.cause ?? []));
  assert.deepEqual(causes, [cause, cause]);
  assert.equal(report.status, 1);
}

/** Replays the code as it was recorded, then refactored, then with a bug. */
export function assertVerdicts(app, file) {
  const { scenarios, status } = assertStepsSame(app);
  assert.deepEqual([scenarios.map(({ steps }) => steps.length), status], [[5], 0]);
  app.edit(
    file,
    /return count.*/.exec(app.read(file))[0],
    'const sum = rate * count;\n  return count <= 2 ? sum : sum - 1;',
  );
  assert.equal(assertStepsSame(app).status, 0);
  assertBugCaught(app, file);
}
