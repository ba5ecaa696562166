import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { parse } from '../../src/source/parse.ts';
import { skim } from '../../src/source/skim.ts';
import { project } from '../support/workspace.mjs';

test('a file of declarations gives the names that it exports', () => {
  const exported = {
    'export async function* a() {}\nexport abstract class B {}\nexport const enum C {}': ['a', 'B', 'C'],
    'export const a = (n: number) => n, b = 2;\r\nexport let größe: Size = { n: 1 };': ['a', 'b', 'größe'],
    "'use strict';\nconst { b } = require('./b');\nexports.a = function () {\n  b();\n};": ['a'],
    'function a() {}\nmodule.exports = { a };': ['a'],
    "export { a as b } from './a';\nexport { c } from './c';\nexport * as d from './d';": ['b', 'd'],
  };
  for (const [text, names] of Object.entries(exported)) assert.deepEqual(skim(text).exported, names, text);
});

test('a file that may run or hand out its functions as it loads has no list of exports', () => {
  const texts = [
    'export default function () {}',
    'function a() {}\nexport { a as default };',
    'module.exports = function () {};',
    'module.exports = {\n  a() {},\n};',
    "import { bus } from 'bus';\nbus.on('data', () => {});",
    "export const job = schedule('* * * * *', () => {});",
    'export const queue =\n  new Worker(() => {});',
    'export const { a, b } = pair;',
    'export class A {\n  @Cron()\n  run() {}\n}',
    'Cart.prototype.add = function () {};',
    'const a = (() => {\n})();',
    '\n  export function a() {}\n  a();',
    `function a() {}${' '.repeat(400)}a();`,
  ];
  for (const text of texts) assert.equal(skim(text).exported, undefined, text);
});

test('a module is used whole unless each use names a member', () => {
  const usedWhole = {
    "import * as lib from './a'; lib.f(); describe('lib');": [],
    "import * as lib from './a'; lib[name]();": ['./a'],
    "import lib, { f } from './a'; use(lib);": ['./a'],
    "const lib = require('./a'); use({ ...lib });": ['./a'],
    "const { f } = require('./a'); require('./b').g(); require('./c');": [],
    "app.use(require('./a')); import('./b').then(use);": ['./a', './b'],
    "for (const name of names) require('./' + name);": [],
    'for (const name of names) require(join(folder, name))(app);': ['*'],
    'const plugin = await import(`./${name}`); plugin[hook]();': ['*'],
  };
  for (const [text, modules] of Object.entries(usedWhole))
    assert.deepEqual(skim(text).usedWhole, modules, text);
});

test('the members of a default import count as imported, since it may be a CommonJS module', () => {
  assert.ok(skim("import lib from './a.cjs';\nlib.total();").imported.includes('total'));
  assert.deepEqual(skim("import { a } from './a.js';\na.total();").imported, ['a']);
});

test('no name that the parser finds imported or exported in this project is missed', () => {
  const folder = path.join(project, 'src');
  let exporting = 0;
  for (const file of fs.readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
    const text = fs.readFileSync(path.join(folder, file), 'utf8');
    const { imported, exported } = skim(text);
    const missed = parse(text, file).program.body.flatMap(
      ({ importKind, exportKind, specifiers, declaration }) => {
        if (importKind === 'value')
          return specifiers
            .flatMap((each) => each.imported?.name ?? [])
            .filter((name) => !imported.includes(name));
        if (exportKind !== 'value' || !declaration || !exported) return [];
        const names = (declaration.declarations ?? [declaration]).map(({ id }) => id.name);
        return names.filter((name) => !exported.includes(name));
      },
    );
    assert.deepEqual(missed, [], file);
    if (exported) exporting++;
  }
  assert.ok(exporting > 200, `only ${exporting} files have a list of exports`);
});
