import assert from 'node:assert/strict';
import { Session } from 'node:inspector';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import { project } from './loader-program.mjs';

const source = `interface Item { price: number }
type Unused = 1;
export function total(items: Item[]): number {
  const add = (sum: number, item: Item) =>
    sum + item.price;
  return items.reduce(add, 0);
}`;

for (const [name, args, line] of [
  ['total', [[]], 3],
  ['total.add', [1, { price: 2 }], 5],
]) {
  test(`a debugger stops in ${name} only when armed, and is shown the source`, async (t) => {
    const session = new Session();
    const maps = new Map();
    const stops = [];
    session.connect();
    t.after(() => session.disconnect());
    session.on('Debugger.scriptParsed', ({ params }) => maps.set(params.scriptId, params.sourceMapURL));
    session.on('Debugger.paused', ({ params }) => {
      stops.push(params.callFrames[0].location);
      session.post('Debugger.resume');
    });
    session.post('Debugger.enable');

    let armed = false;
    const app = project(t, { 'a.ts': source });
    const { fn } = await app.load('a.ts', { debug: { id: `a.ts#${name}`, armed: () => armed } });
    fn(name)(...args);
    assert.equal(stops.length, 0);
    armed = true;
    fn(name)(...args);
    assert.equal(stops.length, 1);

    const [{ scriptId, lineNumber, columnNumber }] = stops;
    const map = new TraceMap(Buffer.from(maps.get(scriptId).split(',')[1], 'base64').toString());
    const shown = originalPositionFor(map, { line: lineNumber + 1, column: columnNumber });
    assert.deepEqual([shown.source, shown.line], [pathToFileURL(`${app.root}/a.ts`).href, line]);
  });
}
