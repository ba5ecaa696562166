/**
 * Five small functions, a line each, for the cost of a kept call. `label` has a result that only a pause shows.
 * In the four JavaScript libraries of regressions.mjs, between a tenth and a third of the results are of that kind.
 */
export const mixed = `function scale(n) { return Math.round(n * 119) / 100; }
function label(n) { return ['item', n].join(' '); }
function tagIt(item) { item.seen = true; }
function total(n) { const sum = n + 4.9; return sum; }
function isLow(n) { if (n < 0) return true; return false; }
function unused() {
  return 0;
}
module.exports = { scale, label, tagIt, total, isLow, unused };
`;

/** Calls each `rounds` times, and then `label` alone. It writes the milliseconds per call to timed.json. */
export const timedCalls = (rounds) => `const lib = require('./mixed');
function time(calls, work) {
  const began = performance.now();
  for (let n = 0; n < ${rounds}; n++) work(n + Number(process.argv[2] ?? 0));
  return (performance.now() - began) / ${rounds} / calls;
}
const mixed = time(5, (n) => (lib.scale(n), lib.label(n), lib.tagIt({ n }), lib.total(n), lib.isLow(n)));
const pausing = time(1, (n) => lib.label(n + 0.5));
require('node:fs').writeFileSync('timed.json', JSON.stringify({ mixed, pausing }));
`;
