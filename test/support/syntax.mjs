// Writes functions of `(xs, n)` in many forms. V8 places a function's first and last breakpoints by its syntax.

const values = [
  'xs',
  'n',
  '[...xs]',
  'id(xs)',
  'xs.pop()',
  'xs.length',
  '3',
  'Array.from(xs)',
  'box.n',
  'n++',
];

/** `$` is another expression, `%` a statement. */
const expressions = [
  '[$].map(x => id(x))',
  '[$].flat().map((x) => { return x; }).join(n)',
  'Array.of($).flatMap(x => [x].map(y => $))\n.length',
  '[$].map(function (x) { return [x, $]; })',
  'id($)',
  '[id?.($)][0]',
  '(0, id)($)',
  'id(...[$])',
  'new Box($).n',
  'new Box($)',
  '($) ? $ : $',
  '($) && ($)',
  '($) ?? ($)',
  '!($)',
  'typeof ($)',
  '($, $)',
  '`a${String($)}b`',
  'String.raw`${$}`',
  '({ a: $, ...[$] })',
  '({ f() { return $; } }).f()',
  '({ get g() { return $; } }).g',
  '({ [String($)]: 1 })',
  '[$, $]',
  '[[$]?.[0]][0]',
  '(() => $)()',
  '((y = $) => y)()',
  '(function () { % })()',
  '(n = $)',
  '([n] = [$])',
  '(n ||= $)',
  'fail($)',
];

const statements = [
  'return $;',
  'return $',
  '($);',
  'const v = $; return v;',
  'let v; v = $; return [v];',
  'const { a = $ } = box, [b] = [$]; return [a, b];',
  'var f = () => $; return f();',
  'function f() { return $; } return f();',
  'return f(); function f() { return $; }',
  'class C { v = $; } return new C().v;',
  'if ($) { % } else { % }',
  'if ($) return $; { % }',
  'switch ($) { case 3: { % } default: { % } }',
  'for (const x of [$]) { % }',
  'for (const k in { a: $ }) { % }',
  'for (let i = 0; i < 2; i++) { % }',
  'while (xs.length > 1) { xs.pop(); % }',
  'do { % } while (false);',
  'try { % } catch { % }',
  'try { % } finally { id($); }',
  'out: { if ($) break out; % }',
  '{ % }',
  'throw new Error(String($));',
];

const forms = [
  '(xs, n) => $',
  'async (xs, n) => $',
  'async (xs, n) => await ($)',
  '(xs, n) => { % }',
  'function (xs, n) { % }',
  'function (xs, n = 1) { "ignored"; % }',
  'async function (xs, n) { % }',
];

export const prelude = `
  const id = (v) => v;
  const box = { n: 7 };
  class Box { constructor(n) { this.n = n; } }
  function fail(v) { throw new RangeError(typeof v); }`;

/** `random` gives numbers from 0 to below 1. */
export function randomFunction(random) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const fill = (text, depth) =>
    text.replace(/\$(?!\{)|%/g, (hole) => {
      if (hole === '%') return fill(depth > 0 ? pick(statements) : 'return $;', depth - 1);
      return depth > 0 && random() < 0.8 ? fill(pick(expressions), depth - 1) : pick(values);
    });
  return fill(pick(forms), 3);
}
