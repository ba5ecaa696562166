import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { declarationsOf } from '../../src/source/declarations.ts';
import { outline } from '../../src/source/find.ts';

const source = `(function (root, factory) {
  function publish() { module.exports = factory(); }
  factory();
})(this, function () {
  function inFactory() { return 1; }
});
function first(a) {
  const text = '*/';
  return \`\${a}\`;
}
class Cart {
  add(item) { this.items.push(item); }
  total() {
    const sum = (a, b) => a + b;
    return this.items.reduce(sum);
  }
}
function outer() {
  const slow = memoize(() => 1);
  function use() { return slow(); }
}
exports.last = function () { return 3; };
`;

const pieces = [
  ...['', ' ', '\n', 'x', '{', '}', '/*', '*/', '//', '`', "'", ';', 'first'],
  ...['function first() {}', 'const added = () => { return 0; };', 'function wrap() {', 'more() {}'],
];

const namesIn = ({ functions }) => functions.map(({ name, line }) => `${name}:${line}`).join(' ');

function inOutline(text) {
  try {
    const { functions } = outline(text, 'a.js');
    return functions.map(({ name, span, declaration, line }) => ({ name, span, declaration, line }));
  } catch {
    return undefined;
  }
}

test('after any edits, the declarations are those of a whole outline', () => {
  const edit = fc.tuple(fc.nat(source.length), fc.constantFrom(0, 0, 1, 7, 40), fc.constantFrom(...pieces));
  let compared = 0;
  const property = fc.property(fc.array(fc.tuple(edit, fc.boolean()), { maxLength: 6 }), (steps) => {
    let text = source;
    let found = declarationsOf(text, 'a.js');
    for (const [[at, length, piece], isUndone] of steps) {
      const edited = text.slice(0, at) + piece + text.slice(at + length);
      for (text of isUndone ? [edited, text] : [edited]) {
        found = declarationsOf(text, 'a.js', found);
        const expected = inOutline(text);
        if (expected) assert.deepEqual(found.functions, expected, text);
        if (expected) compared++;
      }
    }
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
  assert.ok(compared > 300);
});

test('a body that was skipped counts again once an edit moves it into a function', () => {
  const inside = 'const slow = memoize(() => 1);\nfunction use() { return slow(); }\n';
  let found = declarationsOf(`{\n${inside}}`, 'a.js');
  assert.equal(found.skippable.length, 1);
  found = declarationsOf(`function outer() {\n${inside}}`, 'a.js', found);
  assert.equal(namesIn(found), 'outer:1 outer.slow:2 outer.use:3');
});

test('the functions stay while a syntax error comes and goes', () => {
  const whole = declarationsOf(source, 'a.js');
  let found = whole;
  for (const typed of ['this.', 'this.x(', 'this.x({', 'this.x({});']) {
    found = declarationsOf(source.replace("const text = '*/';", typed), 'a.js', found);
    assert.equal(namesIn(found), namesIn(whole), typed);
  }
});
