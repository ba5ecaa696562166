// What recording costs a server: its start-up, its requests, and the wait after Ctrl-C.
import { serverInTerminal } from '../../test/support/terminal.mjs';
import { cli, installed, median, ms, node, row, scratch } from './scratch.mjs';

const routes = 20;
const requests = 500;

function shop() {
  const route = (n) => `
    const items = [];
    const view = (item) => ({ ...item, tax: Math.round(item.price * 0.${n + 1}) });
    function problemOf(body) { return typeof body.name === 'string' && body.price > 0 ? undefined : 'A name and a price'; }
    module.exports = require('express').Router()
      .get('/', (req, res) => res.json(items.slice(-10).map(view)))
      .post('/', (req, res) => {
        const problem = problemOf(req.body);
        if (problem) return res.status(400).json({ problem });
        items.push({ id: items.length, ...req.body });
        res.status(201).json(view(items.at(-1)));
      });`;
  return scratch(
    {
      ...Object.fromEntries(Array.from({ length: routes }, (_, n) => [`routes/r${n}.js`, route(n)])),
      'server.js': `
        const express = require('express');
        const app = express().use(express.json());
        for (let n = 0; n < ${routes}; n++) app.use('/r' + n, require('./routes/r' + n));
        const server = app.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`,
    },
    installed('express@5.1.0'),
  );
}

async function sendRequests(port) {
  for (let n = 0; n < requests; n++) {
    const body = JSON.stringify({ name: `item ${n}`, price: n % 7 });
    const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body };
    const response = await fetch(`http://127.0.0.1:${port}/r${n % routes}`, n % 3 ? {} : post);
    await response.text();
  }
}

/** Runs the server, and stops it right after the last response. */
async function serve(ws, words) {
  const began = performance.now();
  const server = serverInTerminal([node, ...words], { cwd: ws.root });
  const port = await server.port;
  const listening = performance.now();
  await sendRequests(port);
  const served = performance.now();
  await server.interrupt();
  return { start: listening - began, requests: served - listening, stop: performance.now() - served };
}

export async function measure() {
  const ws = shop();
  const rounds = [];
  // This process warms its HTTP client up.
  await serve(ws, ['server.js']);
  for (let round = 0; round < 3; round++) {
    const plain = await serve(ws, ['server.js']);
    ws.remove('.reprise');
    rounds.push({ plain, recorded: await serve(ws, [cli, 'record', '--', node, 'server.js']) });
    const steps = ws.replay().scenarios.flatMap((scenario) => scenario.steps);
    if (steps.length === 0 || steps.some(({ verdict }) => verdict !== 'same'))
      throw new Error('Steps were lost.');
  }
  const pair = (part) =>
    ['plain', 'recorded'].map((side) => median(rounds.map((round) => round[side][part])));
  const [[plainStart, start], [plainRequests, recordedRequests], [, stop]] = [
    'start',
    'requests',
    'stop',
  ].map(pair);
  const startTarget = 1.3 * plainStart + 500;
  return [
    row(
      `start-up of an Express server with ${routes * 4} functions`,
      `plain ${ms(plainStart)}`,
      ms(start),
      `1.3 times and 0.5 s: ${ms(startTarget)}`,
      start <= startTarget,
    ),
    row(
      `its first ${requests} requests`,
      `plain ${ms(plainRequests)}`,
      `${ms(recordedRequests)}, ${(recordedRequests / plainRequests).toFixed(1)} times`,
      '1.5 times',
      recordedRequests <= 1.5 * plainRequests,
    ),
    row('Ctrl-C to the prompt, with nothing lost', '', ms(stop), '2 s', stop <= 2000),
  ];
}
