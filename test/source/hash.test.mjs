import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { format } from 'prettier';
import { outline } from '../../src/source/find.ts';

const first = (code) => outline(code, 'a.tsx').functions[0];
const versionOf = (body) => first(`async function* f(a, b) { ${body}\n}`).version;

test('a version is blind to how the code is written', () => {
  const alike = [
    [`return {'x': "y", 1: 0XA,} // note`, `return ({ x: 'y', '1': 10 });;`],
    ['return a && (b && a)', 'return a && b && a'],
    ['return `a\r\nb`', 'return `a\nb`'],
    ['type T = 1; const x: T = (a as T)!; return g<T>(x)', 'const x = a; return g(x)'],
    ['return [new A, /x/ig, x => x]', 'return [new A(), /x/gi, (x) => x]'],
    ['return <p>a <b/> c</p>', `return <p>\n a{' '}\n <b></b> c\n</p>`],
  ];
  for (const [one, other] of alike) assert.equal(versionOf(one), versionOf(other), one);
});

test('a version changes with what the code does', () => {
  const bodies =
    `a + b|a - b|b + a|a++|++a|a.b|a?.b|a[b]|(a?.b).c|a?.b.c|a()|a?.()|new a()|'1'|1|1n|[a, , b]|[a, b]|[[a], b]
    |[[a, b]]|yield a|yield* a|await a|let c|var c|for (a of b);|for await (a of b);|a && b|a ?? b|/a/|/a/g|({ a })|({ [a]: a })
    |({ a() {} })|({ get a() {} })|() => {}|async () => {}|if (a) b; else;|if (a); else b|<p>a</p>|<p>b</p>|<p a />|f()|g()`.split(
      '|',
    );
  assert.equal(new Set(bodies.map(versionOf)).size, bodies.length);
  assert.notEqual(
    first('class A { x = 1; constructor() {} }').version,
    first('class A { x = 2; constructor() {} }').version,
  );
});

test('a renamed function keeps its body hash, also when it calls itself', () => {
  const [before, after] = [
    'function fact(n) { return fact(n - 1) }',
    'export function factorial(n) { return factorial(n - 1) }',
  ].map(first);
  assert.equal(before.body, after.body);
  assert.notEqual(before.version, after.version);
});

test('Prettier changes no name or hash of real code', async () => {
  const { resolve } = createRequire(import.meta.url);
  const files = ['picomatch/lib/parse.js', 'magic-string', '../../src/source/names.ts'].map((name) =>
    resolve(name),
  );
  const summary = ({ hash, functions }) => [
    hash,
    ...functions.map(({ name, version }) => `${name} ${version}`),
  ];
  for (const filepath of files) {
    const text = fs.readFileSync(filepath, 'utf8');
    const style = {
      semi: false,
      printWidth: 50,
      arrowParens: 'avoid',
      quoteProps: 'consistent',
      endOfLine: 'crlf',
    };
    const formatted = await format(text, { filepath, ...style });
    assert.deepEqual(summary(outline(formatted, filepath)), summary(outline(text, filepath)));
  }
});
