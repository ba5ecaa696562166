import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { parse } from '../../src/source/parse.ts';
import { project } from '../support/workspace.mjs';

const folder = path.join(project, 'src/agent');

function importsOf(file) {
  const { body } = parse(fs.readFileSync(path.join(folder, file), 'utf8'), file).program;
  const specifiers = body.flatMap(({ source }) => (source?.value.startsWith('.') ? source.value : []));
  return specifiers.map((specifier) => `${path.join(path.dirname(file), specifier)}.ts`);
}

test("the agent's files import each other in no cycle, not even for types", () => {
  const files = fs.readdirSync(folder, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const left = new Map(files.map((file) => [file, importsOf(file)]));
  assert.ok(left.get('main.ts').includes('recorder.ts'));
  for (let size; size !== left.size;) {
    size = left.size;
    for (const [file, imports] of left) if (!imports.some((each) => left.has(each))) left.delete(file);
  }
  assert.deepEqual([...left.keys()], []);
});
