import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { outcomeOf, recordedLibrary } from '../support/library.mjs';
import { afterEdit, assertAllSame, callsIn } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const labels = `
function pad(text, width) {
  return text.padStart(width, '0');
}
function clamp(n) {
  return n > 100 ? 100 : n;
}
exports.id = function id(n) {
  return pad(String(n), 4);
};
exports.hour = function hour(n) {
  return pad(String(n), 2);
};
exports.isFull = function isFull(n) {
  return clamp(n) >= 100;
};
exports.spare = function spare() {
  return 1;
};
`;
const useLabels = 'lib.id(7); lib.id(1234); lib.hour(9); lib.isFull(5); lib.isFull(500); lib.spare();';
const swapped = { 'pad(text, width)': 'pad(width, text)', 'pad(String(n), 4)': 'pad(4, String(n))' };
const allSwapped = { ...swapped, 'pad(String(n), 2)': 'pad(2, String(n))' };

test('a helper is refactored only if its callers were edited to match and give the same', async (t) => {
  const ws = recordedLibrary(t, { 'lib.js': labels }, useLabels);
  const cases = {
    'another signature': [allSwapped, [0, 'pad refactored']],
    'another result': [
      {
        'return n > 100 ? 100 : n;': 'return { value: Math.min(n, 100) };',
        'clamp(n) >=': 'clamp(n).value >=',
      },
      [0, 'clamp refactored'],
    ],
    inlined: [
      { 'function clamp(n) {\n  return n > 100 ? 100 : n;\n}': '', 'clamp(n) >=': 'Math.min(n, 100) >=' },
      [0, 'clamp refactored'],
    ],
    'edited alone, though its caller masks it': [{ '? 100 : n': '? 101 : n' }, [1, 'clamp changed']],
    'masked, with an unrelated edit of the caller': [
      {
        '? 100 : n': '? 101 : n',
        'function isFull(n) {': 'function isFull(n) {\n  if (n < 0) return false;',
      },
      [1, 'clamp changed'],
    ],
    'a caller forgotten': [swapped, [1, 'hour changed', 'pad changed']],
    'a bug on the way': [{ ...allSwapped, "'0')": "' ')" }, [1, 'hour changed', 'id changed', 'pad changed']],
    'a public function removed': [
      { 'exports.spare = function spare() {\n  return 1;\n};': '', 'pad(String(n), 2)': 'pad(`${n}`, 2)' },
      [1, 'spare missing'],
    ],
  };
  for (const [name, [edits, expected]] of Object.entries(cases))
    await t.test(name, () => assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', edits)), expected));

  await t.test(
    'the report folds it into a line, --strict fails, and accept brings the traces up to date',
    () => {
      for (const [from, to] of Object.entries(allSwapped)) ws.edit('lib.js', from, to);
      ws.edit('lib.js', 'function clamp(n) {\n  return n > 100 ? 100 : n;\n}', '');
      ws.edit('lib.js', 'clamp(n) >=', 'n >=');
      const { stdout, status } = ws.reprise('replay', '--strict');
      assert.match(stdout, /^✓ Refactored, with no difference outside: lib\.js#clamp, lib\.js#pad\./);
      assert.equal(status, 1);
      assert.equal(ws.reprise('accept').status, 0);
      assert.equal(callsIn(assertAllSame(ws, '--strict'), 'pad').length, 3);
      assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', { "'0')": "'-')" })).slice(-1), ['pad changed']);
    },
  );
});

test('a file that a recording left out, or a new one, is no caller that was edited to match', (t) => {
  const ws = workspace(t, {
    'lib.js': 'const rate = 2;\nexports.tax = function tax(n) { return n * rate; };',
    'main.js': `require('./lib').tax(1);`,
  });
  ws.reprise('record', '--exclude', 'main.js', '--', 'node', 'main.js');
  assert.equal(ws.replay().edits.lines, 0);
  ws.write('other.js', `require('./lib').tax(2);`);
  assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', { '= 2': '= 3' })), [1, 'tax changed']);
});

test('a caller that no recording ran still has to be edited', (t) => {
  const ws = recordedLibrary(t, { 'lib.js': labels }, 'lib.id(7);');
  const report = afterEdit(ws, 'lib.js', swapped);
  assert.deepEqual(outcomeOf(report), [1, 'pad changed']);
  assert.match(callsIn(report, 'pad')[0].notes.join(), /lib\.js#hour uses it, and was not edited/);
});

test('a field may leave a result once the code further out has stopped reading it', (t) => {
  const lib = `
    function parse(text) { return { name: text, size: text.length }; }
    function parseAll(texts) { return texts.map(parse); }
    exports.sizes = function sizes(texts) { return parseAll(texts).map((word) => word.size); };`;
  const ws = recordedLibrary(t, { 'lib.js': lib }, `lib.sizes(['a', 'bc']);`);
  const dropped = { ', size: text.length': '' };
  const report = afterEdit(ws, 'lib.js', { ...dropped, 'word.size': 'word.name.length' });
  assert.deepEqual(outcomeOf(report), [0, 'parse refactored', 'parseAll refactored']);
  assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', { 'name: text, ': '' })), [
    1,
    'parse changed',
    'parseAll changed',
  ]);
});

test('a write to a shared object that becomes a write to a copy is a change', (t) => {
  const lib = `
    function mark(order) {
      order.seen = true;
      return order;
    }
    exports.ship = function ship(order) {
      return mark(order).id;
    };`;
  const ws = recordedLibrary(t, { 'lib.js': lib }, 'lib.ship({ id: 1 });');
  const edits = {
    'order.seen = true;\n      return order;': 'return { ...order, seen: true };',
    'mark(order).id': 'mark(order)?.id',
  };
  assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', edits)), [1, 'mark changed', 'ship changed']);
});

const basket = `
class Basket {
  constructor() {
    this._items = [];
  }
  add(name, count) {
    this._items.push([name, count]);
  }
  countOf(name) {
    return this._items.find((item) => item[0] === name)?.[1] ?? 0;
  }
  size() {
    return this._items.length;
  }
}
exports.Basket = Basket;
`;
const useBasket = `const basket = new lib.Basket();
  basket.add('fig', 2); basket.size(); basket.add('yam', 5); basket.countOf('yam'); basket.countOf('nut'); basket.size();`;
const asMap = {
  '= []': '= new Map()',
  'push([name, count])': 'set(name, count)',
  'find((item) => item[0] === name)?.[1]': 'get(name)',
  '_items.length': '_items.size',
};

test('an object with other private fields is judged by what its methods give', async (t) => {
  const ws = recordedLibrary(t, { 'lib.js': basket }, useBasket);
  const after = (text) => {
    ws.write('lib.js', text);
    const report = ws.replay();
    ws.write('lib.js', basket);
    return outcomeOf(report);
  };
  const all = [0, ...['add', 'constructor', 'countOf', 'size'].map((name) => `Basket.${name} refactored`)];
  const renamed = basket.replaceAll('_items', '_lines');
  await t.test('renamed', () => assert.deepEqual(after(renamed), all));
  await t.test('made private', () =>
    assert.deepEqual(
      after(basket.replaceAll('_items', '#items').replace('Basket {', 'Basket {\n  #items;')),
      all,
    ),
  );
  await t.test('made public, with its old name kept', () => {
    const text = basket.replaceAll('_items', 'items').replace('= [];', '= [];\nthis._items = this.items;');
    assert.deepEqual(after(text), all);
  });
  await t.test('renamed, with a bug', () => {
    const outcome = after(renamed.replace('?? 0', '?? 1'));
    assert.equal(outcome[0], 1);
    assert.ok(outcome.includes('Basket.countOf changed refactored'), outcome);
  });
  await t.test('renamed, but not everywhere', () =>
    assert.equal(after(renamed.replace('_lines.length', '_items.length'))[0], 1),
  );
  await t.test('reshaped', () => assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', asMap)), all));
  await t.test('reshaped, with a method forgotten', () => {
    const outcome = outcomeOf(afterEdit(ws, 'lib.js', { ...asMap, '_items.length': '_items.length' }));
    assert.equal(outcome[0], 1);
    assert.ok(outcome.includes('Basket.size changed'), outcome);
  });
  await t.test('accepted without a new recording', () => {
    for (const [from, to] of Object.entries(asMap)) ws.edit('lib.js', from, to);
    assert.equal(ws.reprise('accept').status, 0);
    assertAllSame(ws);
    assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', { '?? 0': '?? 1' })), [1, 'Basket.countOf changed']);
  });
});

test('a new private field may take over a part of what another held', (t) => {
  const lib = `exports.Line = class Line {
    #items = [];
    join(item) { this.#items.push(item); }
    next() { return this.#items.shift(); }
    size() { return this.#items.length; }
  };`;
  const ws = recordedLibrary(
    t,
    { 'lib.js': lib },
    `const line = new lib.Line(); line.join(1); line.join(2); line.next(); line.size(); line.next();`,
  );
  const indexed = {
    '= [];': '= []; #head = 0;',
    '.shift()': '[this.#head++]',
    '.length;': '.length - this.#head;',
  };
  assert.equal(afterEdit(ws, 'lib.js', indexed).status, 0);
  const buggy = afterEdit(ws, 'lib.js', { ...indexed, '.length;': '.length + this.#head;' });
  assert.ok(outcomeOf(buggy).includes('Line.size changed'), outcomeOf(buggy));
});

test('an object is not rebuilt by a call that is unstable', (t) => {
  const lib = `class Tags {
  constructor() { this._seen = {}; }
  has(tag) { return this._seen[tag] === true; }
}
exports.open = function open() {
  if (!new Error().stack.includes('lib.test.js')) throw new Error('Not here.');
  return new Tags();
};`;
  const ws = recordedLibrary(t, { 'lib.js': lib }, `lib.open().has('a');`);
  const edits = { '= {}': '= new Set()', '_seen[tag] === true': '_seen.has(tag)' };
  assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', edits)).slice(0, 3), [
    0,
    'Tags.constructor refactored',
    'Tags.has refactored',
  ]);
});

test('a renamed public field is a change', (t) => {
  const lib = 'exports.Point = class Point {\n  constructor(x) {\n    this.x = x;\n  }\n};';
  const ws = recordedLibrary(t, { 'lib.js': lib }, 'new lib.Point(1).x;');
  assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', { 'this.x': 'this.left' })), [
    1,
    'Point.constructor changed',
  ]);
});

const counter = `
function Counter(start) {
  this.value = start;
}
Counter.prototype.next = function () {
  return step(this);
};
function step(counter) {
  return ++counter.value;
}
module.exports = { Counter, twice };
function twice(n) {
  return n + n;
}
`;
const useCounter = 'const counter = new lib.Counter(3); counter.next(); counter.next(); lib.twice(4);';
const counterClass = (type = '') => `class Counter {
  ${type && `value${type};`}
  constructor(first${type}) {
    this.value = first + 0;
  }
  next() {
    return this.step();
  }
  step() {
    this.value += 1;
    return this.value;
  }
}`;

for (const [name, files] of Object.entries({
  'prototypes become a class, and a function a method': {
    'lib.js': `${counterClass()}\nmodule.exports = { Counter, twice: (n) => n + n };`,
  },
  'one file becomes many, and a public function is rewritten under another name': {
    'lib.js': `module.exports = { Counter: require('./parts/counter'), twice: require('./parts/math').double };`,
    'parts/counter.js': `${counterClass()}\nmodule.exports = Counter;`,
    'parts/math.js': 'exports.double = (value) => 2 * value;',
  },
  'JavaScript becomes TypeScript': {
    'lib.ts': `export ${counterClass(': number')}\nexport const twice = (value: number): number => 2 * value;`,
  },
})) {
  test(`${name}: quiet, and a bug in it is caught`, (t) => {
    const ws = recordedLibrary(t, { 'lib.js': counter }, useCounter);
    fs.rmSync(path.join(ws.root, 'lib.js'));
    for (const [file, text] of Object.entries(files)) ws.write(file, text);
    const report = ws.replay();
    assert.deepEqual(outcomeOf(report), [0, 'step refactored']);
    assert.equal(report.totals.same, 4);
    const file = Object.keys(files).find((each) => files[each].includes('first + 0'));
    const buggy = outcomeOf(afterEdit(ws, file, { 'first + 0': 'first + 1' }));
    assert.deepEqual(buggy.slice(0, 2), [1, 'Counter.constructor changed']);
  });
}

test('a trace stays away from a copy that never ran, and comes back when a rename is undone', (t) => {
  const ws = recordedLibrary(t, { 'lib.js': labels, 'backup.js': labels }, useLabels);
  const ids = () => ws.replay().functions.map(({ id }) => id);
  ws.write('lib.js', labels.replaceAll('pad(', 'fill('));
  assert.ok(ids().includes('lib.js#fill'));
  ws.write('lib.js', labels);
  assert.ok(assertAllSame(ws).functions.some(({ id }) => id === 'lib.js#pad'));
  ws.edit('lib.js', 'function clamp(n) {\n  return n > 100 ? 100 : n;\n}', '');
  assert.ok(ids().includes('lib.js#clamp'));
});

test('in the replay of a run, callbacks that an object has kept are told apart', (t) => {
  const lib = `exports.Job = class Job {
    hooks = [];
    hook(callback) { this.hooks.push(callback); }
    go() { let n = 0; for (const hook of this.hooks) n += hook(); return n; }
  };`;
  const ws = recordedLibrary(t, { 'lib.js': lib }, '');
  ws.write(
    'test/job.js',
    `const job = new (require('../lib').Job)(); job.hook(() => 1); job.hook(() => 20); job.go();`,
  );
  ws.record('node', 'test/job.js');
  const report = afterEdit(ws, 'lib.js', { 'n += hook()': 'n = n + hook()' }, '--run');
  assert.deepEqual([...outcomeOf(report), report.totals.same], [0, 3]);
});

const parser = `
exports.parse = function parse(text) {
  let at = 0;
  function name() {
    return text.slice(++at);
  }
  return text[at] === ':' ? { type: 'param', name: name() } : { type: 'text' };
};
exports.label = function label(token) {
  return token.name;
};
exports.list = function list(specs, provided) {
  if (!provided) return specs.map(function pick(spec) { return spec.type + '/' + spec.subtype; });
  return specs.map(function pick(spec) { return provided[spec.index]; });
};
exports.counter = function counter() {
  function next(n) {
    return n + 1;
  }
  return { next, first: next(0) };
};
exports.spare = function spare() {
  return exports.counter().next(5);
};
`;

test('a function inside another is judged by the users that can name it', async (t) => {
  const calls = `lib.parse(':id'); lib.parse('id'); lib.counter();
lib.list([{ type: 'a', subtype: 'b' }]); lib.list([{ index: 0 }], ['c']);`;
  const ws = recordedLibrary(t, { 'lib.js': parser }, calls);
  const name = 'function name() {\n    return text.slice(++at);\n  }';
  const cases = {
    'inlined, while another function reads a field of its name': [
      { [name]: '', 'name: name()': 'name: text.slice(1)' },
      [0, 'parse.name refactored'],
    ],
    'given another convention': [
      { 'slice(++at)': 'slice(at)', 'text[at] ===': 'text[at++] ===', 'name: name()': 'name: `${name()}`' },
      [0, 'parse.name refactored'],
    ],
    'handed out in an object, with a user forgotten': [
      { 'next(n) {': 'next({ n }) {', 'next(0)': 'next({ n: 0 })' },
      [1, 'counter.next changed'],
    ],
    'a callback hoisted, so that its namesake gets its number': [
      {
        "function pick(spec) { return spec.type + '/' + spec.subtype; }": 'fullType',
        'exports.list =':
          "function fullType(spec) { return spec.type + '/' + spec.subtype; }\nexports.list =",
      },
      [0],
    ],
  };
  for (const [title, [edits, expected]] of Object.entries(cases))
    await t.test(title, () => assert.deepEqual(outcomeOf(afterEdit(ws, 'lib.js', edits)), expected));
});
