// What the editor says of a new recording.
import assert from 'node:assert/strict';
import { readTrace } from '../../src/store/store.ts';
import { editorSuite, launch, until } from './support/window.mjs';

const test = editorSuite({ settings: { 'testing.automaticallyOpenTestResults': 'neverOpen' } });

const rates = Array.from({ length: 40 }, (_, n) => `function rate${n}(count) { return count * ${n}; }`);
const server = `${rates.join('\n')}
const server = require('node:http').createServer((request, response) => response.end(String(rate2(21))));
server.listen(0, '127.0.0.1', () => {
  require('node:fs').writeFileSync('listening.log', server.address().port + ' ' + process.pid);
});
`;

test(
  'Record Workspace takes the calls of a large server from a replay',
  { 'main.js': server, 'listening.log': '', ...launch() },
  async ({ app, open }) => {
    const window = await open();
    await window.openFile('main.js');
    await until(() => window.lens('function rate2('), 'Record');
    await window.command('Reprise: Record Workspace');
    await until(() => window.status(), /^Recording/);
    await window.startDebugging();
    const [port, pid] = (await until(() => app.read('listening.log'), /\d \d/)).split(' ').map(Number);
    assert.equal(await (await fetch(`http://127.0.0.1:${port}`)).text(), '42');
    await until(() => window.lens('function rate2('), /^1 call, 1 request/);
    assert.notEqual(readTrace(app.root, 'main.js#rate2').calls[0].pid, pid);
    await window.press('Shift+F5');
    await until(() => window.lens('function rate3('), /no recorded request ran it/);
  },
);

test(
  "a function's new baseline gives a warning, and takes its red mark away",
  { 'main.js': 'function price(n) {\n  return n * 2;\n}\nprice(1);\nprice(2);\n', ...launch() },
  async ({ open }) => {
    const window = await open();
    await window.openFile('main.js');
    await window.clickLens('function price', 'Record');
    await until(() => window.status(), /^Recording/);
    await window.startDebugging();
    await until(() => window.lens('function price'), /^2 calls/);
    await until(() => window.isDebugging(), false);
    await window.openFile('main.js');
    await window.replace('n * 2', 'n * 3');
    await window.save();
    await until(() => window.gutter(), ['failed']);

    await window.startDebugging();
    await until(async () => (await window.notifications()).join(), /New baseline for price\./);
    await until(() => window.gutter(), ['skipped']);
    await until(() => window.lens('function price'), /^2 calls/);
  },
);
