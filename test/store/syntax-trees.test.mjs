import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { parse } from '../../src/source/parse.ts';
import { survey } from '../../src/source/survey.ts';
import { localFolder } from '../../src/store/folders.ts';
import { SharedTrees } from '../../src/store/syntax-trees.ts';
import { project, workspace } from '../support/workspace.mjs';

const outlineOf = (tree, text) => survey(tree, text).outline;

test('a tree that another process stored gives the same outline and hashes as the parser', (t) => {
  const { root } = workspace(t);
  const folder = path.join(project, 'src/values');
  const sources = fs
    .readdirSync(folder)
    .filter((name) => name.endsWith('.ts'))
    .map((name) => [name, fs.readFileSync(path.join(folder, name), 'utf8')]);
  sources.push(['odd.js', 'exports.f = () => [, 10n, -0, /a/gu, "\\ud800", `\\u{41}${1}`, <a b="c" />];']);
  for (const [name, text] of sources) {
    new SharedTrees(root).parse(text, name);
    const stored = new SharedTrees(root).parse(text, name);
    assert.equal(stored.loc, undefined, name);
    assert.deepEqual(outlineOf(stored, text), outlineOf(parse(text, name), text), name);
  }
});

test('a tree that JSON would alter is not stored, and a damaged one is parsed again', (t) => {
  const { root } = workspace(t);
  const trees = new SharedTrees(root);
  const folder = localFolder(root, 'trees');
  trees.parse('1e999', 'a.js');
  assert.deepEqual(fs.readdirSync(folder), []);
  trees.parse('one', 'a.js');
  fs.writeFileSync(path.join(folder, fs.readdirSync(folder)[0]), '{"type":');
  assert.equal(trees.parse('one', 'a.js').program.body[0].expression.name, 'one');
});
