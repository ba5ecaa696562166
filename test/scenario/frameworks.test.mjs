import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertVerdicts, quoteApp, quoteModule, recordQuotes } from '../support/quote-server.mjs';
import { deviations } from '../support/recorded.mjs';
import { assertStepsSame, recordServer } from '../support/served.mjs';

const announce = `() => console.log('listening on ' + server.address().port)`;

/** For each framework: what it imports, and the rest of its server. */
const servers = {
  Express: [
    { express: 'express' },
    `const app = express().use(express.json());
app.post('/quotes', async (request, response) => response.json(await quote(request.body.count)));
const server = app.listen(0, '127.0.0.1', ${announce});`,
  ],
  Fastify: [
    { fastify: 'fastify' },
    `const app = fastify({ logger: true });
const { server } = app;
app.register(async (routes) => routes.post('/quotes', (request) => quote(request.body.count)));
app.listen({ port: 0, host: '127.0.0.1' }).then(${announce});`,
  ],
  Koa: [
    { Koa: 'koa', '{ json }': 'node:stream/consumers' },
    `const app = new Koa().use(async (context) => {
  context.body = await quote((await json(context.req)).count);
});
const server = app.listen(0, '127.0.0.1', ${announce});`,
  ],
  Hono: [
    { '{ Hono }': 'hono', '{ serve }': '@hono/node-server' },
    `const app = new Hono().post('/quotes', async (c) => c.json(await quote((await c.req.json()).count)));
const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' }, ${announce});`,
  ],
};

for (const [framework, ending, format] of [
  ['Express', 'js', 'commonjs'],
  ['Express', 'ts', 'module'],
  ['Fastify', 'js', 'module'],
  ['Fastify', 'ts', 'commonjs'],
  ['Koa', 'js', 'commonjs'],
  ['Koa', 'ts', 'module'],
  ['Hono', 'js', 'module'],
  ['Hono', 'ts', 'commonjs'],
]) {
  test(`${framework} in .${ending} files of type ${format}`, async (t) => {
    const [imports, body] = servers[framework];
    const types = ending === 'ts';
    const esm = types || format === 'module';
    const lines = Object.entries({ ...imports, '{ quote }': './quote.js' }).map(([names, from]) =>
      esm ? `import ${names} from '${from}';` : `const ${names} = require('${from}');`,
    );
    const app = quoteApp(t, {
      'package.json': JSON.stringify({ type: format }),
      [`server.${ending}`]: [...lines, body].join('\n'),
      [`quote.${ending}`]: quoteModule({ types, esm }),
    });
    await recordQuotes(t, app, [process.execPath, ...(types ? ['--import', 'tsx'] : []), `server.${ending}`]);
    assertVerdicts(app, `quote.${ending}`);
  });
}

test('recording leaves the lazy Response of Hono as it is', async (t) => {
  const app = quoteApp(t, {
    'server.js': `const { serve } = require('@hono/node-server');
function refuse() {
  return new Response('Forbidden', { status: 403 });
}
const server = serve({ fetch: () => refuse(), port: 0, hostname: '127.0.0.1' }, ${announce});`,
  });
  await recordServer(t, app, [process.execPath, 'server.js'], async (send) => {
    // Node's own Response has no space there.
    assert.equal((await send('GET', '/')).headers.get('content-type'), 'text/plain; charset=UTF-8');
  });
  assert.deepEqual(deviations(assertStepsSame(app)), []);
});

const nest = `import { Body, Controller, Injectable, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { quote } from './quote.js';

@Injectable()
class Quotes {
  make(count: number) {
    return quote(count);
  }
}

@Controller('quotes')
class QuotesController {
  constructor(private readonly quotes: Quotes) {}

  @Post()
  create(@Body('count') count: number) {
    return this.quotes.make(count);
  }
}

@Module({ controllers: [QuotesController], providers: [Quotes] })
class App {}

NestFactory.create(App).then(async (app) => {
  const server = await app.listen(0, '127.0.0.1');
  console.log('listening on ' + server.address().port);
});
`;

for (const format of ['commonjs', 'module']) {
  test(`Nest, built by tsc as ${format} and not built again`, async (t) => {
    const compilerOptions = {
      ...{ module: 'nodenext', target: 'es2022', outDir: 'dist', sourceMap: true, noCheck: true },
      ...{ experimentalDecorators: true, emitDecoratorMetadata: true, types: [] },
    };
    const app = quoteApp(t, {
      'package.json': JSON.stringify({ type: format }),
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'src/main.ts': nest,
      'src/quote.ts': quoteModule({ types: true }),
    });
    assert.equal(app.node('node_modules/typescript/bin/tsc').status, 0);
    await recordQuotes(t, app, [process.execPath, '--enable-source-maps', 'dist/main']);
    assertVerdicts(app, 'src/quote.ts');
  });
}
