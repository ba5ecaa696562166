import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  addIgnoredPath,
  ConfigError,
  limitRanges,
  loadConfig,
  parseConfig,
} from '../../src/store/config-file.ts';
import { defaultConfig } from '../../src/model/config.ts';
import { workspace } from '../support/workspace.mjs';

const text = `{
  // Prices only.
  "include": ["src/prix-été"],
  "limits": { "maxCalls": 5, },
  "compare": [{ "functions": "a.js#f", "ignore": ["result.id"], "tolerance": 0.01 }],
  "secrets": { "names": ["ssn"], "patterns": ["a+"] },
}
`;

test('comments, trailing commas, a BOM, CRLF and UTF-16 make no difference', (t) => {
  const app = workspace(t);
  assert.deepEqual(loadConfig(app.root), defaultConfig);
  for (const bytes of [
    text,
    `\ufeff${text.replaceAll('\n', '\r\n')}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
  ]) {
    app.write('reprise.config.json', bytes);
    assert.deepEqual(loadConfig(app.root), {
      include: ['src/prix-été'],
      exclude: [],
      limits: { ...defaultConfig.limits, maxCalls: 5 },
      compare: [{ functions: 'a.js#f', ignore: ['result.id'], tolerance: 0.01 }],
      secrets: { enabled: true, names: ['ssn'], patterns: ['a+'], allow: [] },
      allowNative: [],
    });
  }
});

const mistakes = [
  ['{ "exlude": [] }', 'the file has an unknown key "exlude". Did you mean "exclude"?'],
  ['{ "max-calls": 5 }', 'the file has an unknown key "max-calls". Did you mean "limits.maxCalls"?'],
  ['{ "compare": [{ "ignored": [] }] }', 'compare[0] has an unknown key "ignored". Did you mean "ignore"?'],
  [
    '{ "secrets": { "zzz": 1 } }',
    'secrets has an unknown key "zzz". The keys here are enabled, names, patterns, allow.',
  ],
  ['{ "include": "src" }', 'include should be a list, in square brackets.'],
  ['{ "limits": { "depth": 501 } }', 'limits.depth should be a whole number from 1 to 500.'],
  ['{ "secrets": { "patterns": ["("] } }', 'secrets.patterns[0] is not a valid regular expression.'],
  ['{\n  "include": []\n  "exclude": []\n}', 'comma expected at line 3, column 3.'],
  ['{ "allowNative": true }', 'allowNative should be a list, in square brackets.'],
  ...['*', 'node:fs', 'sharp/lib', '/opt/a.node'].map((entry) => [
    `{ "allowNative": ["@img/sharp", "node:sqlite", "./build/a.node", "${entry}"] }`,
    'allowNative[3] should be a package name, node:sqlite, node:wasi, node:ffi, or the path of a .node file from the workspace folder, with forward slashes.',
  ]),
  ['[]', 'the file should be an object, in braces.'],
  ['['.repeat(100_000), 'it is nested too deeply to be read.'],
  ['<<<<<<< HEAD\n{}', 'it has git conflict markers. Resolve them.'],
];

for (const [source, message] of mistakes) {
  test(`explains: ${message}`, () =>
    assert.throws(() => parseConfig(source), { message: `reprise.config.json: ${message}` }));
}

test('ignoring a path keeps the comments, and creates the file if need be', (t) => {
  const app = workspace(t, { 'reprise.config.json': text });
  for (const id of ['a.js#f', 'a.js#f', 'b.js#g']) addIgnoredPath(app.root, id, 'result.at');
  assert.deepEqual(
    loadConfig(app.root).compare.map(({ ignore }) => ignore),
    [['result.id', 'result.at'], ['result.at']],
  );
  assert.match(app.read('reprise.config.json'), /Prices only/);
  const bare = workspace(t);
  addIgnoredPath(bare.root, 'a.js#f', 'result');
  assert.deepEqual(loadConfig(bare.root).compare, [{ functions: 'a.js#f', ignore: ['result'] }]);
});

test('the JSON schema has the keys, defaults and ranges of the reader', () => {
  const { properties } = JSON.parse(
    fs.readFileSync(new URL('../../media/reprise.schema.json', import.meta.url)),
  );
  assert.deepEqual(Object.keys(properties).sort(), ['$schema', ...Object.keys(defaultConfig)].sort());
  assert.deepEqual(Object.keys(properties.secrets.properties), Object.keys(defaultConfig.secrets));
  const limits = Object.entries(properties.limits.properties);
  assert.deepEqual(
    Object.fromEntries(limits.map(([name, limit]) => [name, limit.default])),
    defaultConfig.limits,
  );
  assert.deepEqual(
    Object.fromEntries(limits.map(([name, limit]) => [name, [limit.minimum, limit.maximum]])),
    limitRanges,
  );
});

test('fuzz: a mutated config gives a whole config or a clear error', () => {
  const piece = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 3 }),
    fc.json({ maxDepth: 1 }),
    fc.constantFrom('/*', '"__proto__": {"limits": 1},', '1e999'),
  );
  const spliced = fc
    .tuple(fc.nat(text.length), fc.nat(12), piece)
    .map(([at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut));
  const key = fc.constantFrom(
    'limits',
    'secrets',
    'compare',
    'include',
    'depth',
    'names',
    '__proto__',
    'constructor',
    '',
  );
  const built = fc.object({ key, maxDepth: 2 }).map((data) => JSON.stringify(data));
  fc.assert(
    fc.property(fc.oneof(spliced, built), (source) => {
      let config;
      try {
        config = parseConfig(source);
      } catch (error) {
        assert.ok(error instanceof ConfigError, error);
        return assert.match(error.message, /^reprise\.config\.json: [^\p{Cc}]+$/u);
      }
      assert.ok(Object.values(config.limits).every(Number.isInteger));
      assert.ok([config.include, config.exclude, config.compare, config.secrets.names].every(Array.isArray));
    }),
    { seed: 6, numRuns: 3000 },
  );
});
