import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nodeBinary } from '../support/nodes.mjs';
import { afterEdit, assertAllSame, callsOf, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const sources = (extension) => ({
  'src/rates.ts': `
    export const rates: Record<string, number> = { EU: 0.2 };
    export function setRate(region: string, rate: number): void {
      rates[region] = rate;
    }`,
  'src/cart.ts': `
    import { rates } from './rates${extension}';
    export interface Item { price: number; qty: number }
    let issued = 0;
    const round = (n: number): number => Math.round(n * 100) / 100;
    export function total(items: Item[], region: string): number;
    export function total(items: Item[]): number;
    export function total(items: Item[], region = 'EU'): number {
      if (!(region in rates)) throw new RangeError('unknown region ' + region);
      return round(items.reduce((sum, { price, qty }) => sum + price * qty, 0) * (1 + rates[region]));
    }
    export class Cart {
      #items: Item[] = [];
      owner: string;
      constructor(owner: string) {
        this.owner = owner;
      }
      add(item: Item): this {
        this.#items.push(item);
        return this;
      }
      async checkout(pay: (amount: number) => Promise<string>) {
        const receipt = await pay(total(this.#items, 'US'));
        return { receipt, number: ++issued, at: new Date(), luck: Math.random(), tags: new Set(['paid']) };
      }
    }`,
});
const scenario = (folder, extension) => `
  import { Cart, total } from '${folder}/cart${extension}';
  import { setRate } from '${folder}/rates${extension}';
  async function scenario() {
    setRate('US', 0.1);
    try { total([], 'XX'); } catch {}
    const cart = new Cart('a').add({ price: 10, qty: 2 });
    return (await cart.checkout(async (amount) => 'paid ' + amount)).receipt + ' ' + total([{ price: 1, qty: 1 }]);
  }`;
const tsconfig = (options) =>
  JSON.stringify({
    compilerOptions: {
      target: 'ES2022',
      module: 'CommonJS',
      types: [],
      sourceMap: true,
      outDir: 'dist',
      skipLibCheck: true,
      ...options,
    },
    include: ['src'],
  });
const program = (extension, options) => ({
  ...sources(extension),
  'tsconfig.json': tsconfig(options),
  'src/main.ts': `${scenario('.', extension)}\nscenario().then((text) => console.log(text));`,
});
const suite = (imports, options) => ({
  ...sources(''),
  'tsconfig.json': tsconfig(options),
  'test/cart.test.ts': `${imports}${scenario('../src', '')}
    it('works', async () => { if ((await scenario()) !== 'paid 22 1.2') throw new Error('wrong'); });`,
});
const esm = { 'package.json': '{ "type": "module" }' };
const tsc = ['node_modules/typescript/bin/tsc'];
// Vitest prints one more line for a test that takes over 300 ms, as a recorded one may on a busy machine.
const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--no-cache', '--slowTestThreshold=600000'];
const bundle = (...flags) => [
  '-e',
  `require('esbuild').buildSync({ entryPoints: ['src/main.ts'], outfile: 'dist/main.js', bundle: true, sourcemap: true, platform: 'node', ${flags} })`,
];
const jest = `module.exports = { transform: { '\\\\.ts$': ['ts-jest', { diagnostics: false }] } };`;

const toolchains = [
  { name: 'tsc', major: 20, files: program(''), build: tsc, run: ['dist/main.js'] },
  {
    name: 'tsc for ES2016, with async and #private compiled away',
    major: 22,
    files: program('', { target: 'ES2016' }),
    build: tsc,
    run: ['dist/main.js'],
  },
  {
    name: 'tsc as ESM',
    major: 24,
    files: { ...program('.js', { module: 'NodeNext' }), ...esm },
    build: tsc,
    run: ['dist/main.js'],
  },
  {
    name: 'tsx as CommonJS',
    major: 20,
    files: program(''),
    run: ['node_modules/tsx/dist/cli.mjs', 'src/main.ts'],
  },
  {
    name: 'tsx as ESM',
    major: 22,
    files: { ...program('.js'), ...esm },
    run: ['--import', 'tsx', 'src/main.ts'],
  },
  {
    name: 'ts-node',
    major: 20,
    files: program(''),
    run: ['node_modules/ts-node/dist/bin.js', 'src/main.ts'],
  },
  { name: 'type stripping', major: 24, files: { ...program('.ts'), ...esm }, run: ['src/main.ts'] },
  { name: 'an esbuild bundle', major: 22, files: program(''), build: bundle(), run: ['dist/main.js'] },
  {
    name: 'a minified bundle',
    major: 24,
    files: program(''),
    build: bundle('minify: true'),
    run: ['dist/main.js'],
  },
  {
    name: 'Jest',
    major: 20,
    files: { ...suite(''), 'jest.config.js': jest, 'package.json': '{}' },
    run: ['node_modules/jest/bin/jest.js'],
  },
  {
    name: 'Jest',
    major: 24,
    files: { ...suite('', { target: 'ES2020' }), 'jest.config.js': jest, 'package.json': '{}' },
    run: ['node_modules/jest/bin/jest.js'],
  },
  {
    name: 'Vitest',
    major: 22,
    files: suite("import { it } from 'vitest';"),
    run: vitest,
  },
  {
    name: 'Vitest in threads',
    major: 24,
    files: suite("import { it } from 'vitest';"),
    run: [...vitest, '--pool=threads'],
  },
  {
    name: 'Mocha',
    major: 20,
    // Under Mocha the budget goes by the clock too. These limits keep every call on a busy machine.
    files: {
      ...suite(''),
      'reprise.config.json': '{ "limits": { "maxCalls": 1000 } }',
      '.mocharc.json': '{ "timeout": 0 }',
    },
    run: ['node_modules/mocha/bin/mocha.js', '--check-leaks', '--require', 'tsx/cjs', 'test/cart.test.ts'],
  },
  {
    name: 'node --test',
    major: 22,
    files: suite("import { it } from 'node:test';"),
    run: ['--import', 'tsx', '--test', 'test/cart.test.ts'],
  },
];

/** Runners print how long they took. */
const scrub = (text) =>
  text.replace(/ ?\(?\d+(\.\d+)? ?m?s\b\)?|, estimated.*|duration_ms:? [\d.]+|Start at.*|Duration.*/g, '');

for (const { name, major, files, build, run } of toolchains) {
  test(`${name}, on Node ${major}: ids name the source, and replay sees an edit to it`, (t) => {
    const ws = workspace(t, files, { packages: true });
    if (build) assert.equal(ws.node(...build).status, 0);
    assert.equal(
      recordUndisturbed(ws, [nodeBinary(major), ...run], { options: ['--exclude', 'src/main.ts'], scrub })
        .status,
      0,
    );

    const { functions } = assertAllSame(ws);
    assert.deepEqual(Object.fromEntries(functions.map(({ id, calls }) => [id, calls.length])), {
      'src/cart.ts#Cart.add': 1,
      'src/cart.ts#Cart.checkout': 1,
      'src/cart.ts#Cart.constructor': 1,
      'src/cart.ts#round': 2,
      'src/cart.ts#total': 3,
      'src/rates.ts#setRate': 1,
    });
    assert.equal(callsOf(ws, 'src/cart.ts#total')[1], "([{ price: 10, qty: 2 }], 'US') returned 22");
    assert.deepEqual(deviations(afterEdit(ws, 'src/cart.ts', { 'price * qty': 'price + qty' })), [
      'Cart.checkout changed: asked.args[0][0].args[0]',
      'total changed: result',
    ]);
    assert.deepEqual(deviations(afterEdit(ws, 'src/rates.ts', { 'EU: 0.2': 'EU: 0.3' })), [
      'total changed: result',
    ]);
  });
}

test('replay resolves modules as the project does: paths, exports, workspaces, decorators and JSX', (t) => {
  const ws = workspace(
    t,
    {
      'package.json': JSON.stringify({
        name: 'shop',
        workspaces: ['packages/*'],
        exports: { './tax': './src/tax.ts' },
      }),
      'tsconfig.json': tsconfig({
        baseUrl: '.',
        paths: { '@/*': ['src/*'], '@shop/money': ['packages/money/index.ts'] },
        experimentalDecorators: true,
        jsx: 'react',
        jsxFactory: 'h',
      }),
      'packages/money/index.ts': `export const format = (n: number) => '$' + n.toFixed(2);`,
      'src/tax.ts': `export enum Rate { Full = 20 }\nexport function tax(n: number) { return (n * Rate.Full) / 100; }`,
      'src/h.ts': `export const h = (tag: string, _: unknown, ...children: string[]) => '<' + tag + '>' + children.join('');`,
      'src/view.tsx': `
      import { h } from '@/h';
      import { format } from '@shop/money';
      import { tax } from 'shop/tax';
      const sealed = (target: Function) => void Object.seal(target.prototype);
      @sealed
      export class Price {
        constructor(private readonly net: number) {}
        render() { return <b>{format(this.net + tax(this.net))}</b>; }
      }`,
      'src/main.ts': `import { Price } from '@/view';\nconsole.log(new Price(10).render());`,
    },
    { packages: true },
  );
  assert.equal(
    recordUndisturbed(ws, [process.execPath, '--import', 'tsx', 'src/main.ts']).stdout,
    '<b>$12.00\n',
  );
  assertAllSame(ws);
  assert.deepEqual(deviations(afterEdit(ws, 'src/tax.ts', { 'Full = 20': 'Full = 25' })), [
    'Price.render changed: result',
    'tax changed: result',
  ]);
});
