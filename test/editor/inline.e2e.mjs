// Lenses and histories of functions that have no name of their own.
import { editorSuite, launch, until } from './support/window.mjs';

const test = editorSuite();

const routes = `const { EventEmitter } = require('node:events');
const bus = new EventEmitter();

bus.on('order:*', (order) => {
  order.total = order.prices.map((price) => price * 2).join('+');
});

const atLeast = (limit) => (order) => order.prices.length >= limit;

module.exports = { bus, atLeast };
`;
const main = `const { bus, atLeast } = require('./routes');
for (const prices of [[1], [2, 3]]) bus.emit('order:*', { prices }, atLeast(2)({ prices }));
`;

test(
  'an inline handler is recorded from its lens, and replayed after an edit',
  { 'routes.js': routes, 'main.js': main, ...launch() },
  async ({ open }) => {
    const window = await open();
    await window.openFile('routes.js');
    await until(() => window.lens('const atLeast'), 'Record | atLeast(): Record');
    await window.clickLens('bus.on(', 'Record');
    await until(() => window.status(), /^Recording/);
    await window.startDebugging();
    await until(() => window.lens('bus.on('), /^2 calls/);
    await until(() => window.isDebugging(), false);
    await window.openFile('routes.js');
    await window.replace('price * 2', 'price * 3');
    await window.save();
    await window.clickLens('bus.on(', 'Replay');
    await until(() => window.lens('bus.on('), /^2 of 2 changed/);
    await window.clickLens('bus.on(', '2 of 2 changed');
    await until(() => window.tab(), /bus\.on\('order:\*'\): recorded/);
    await window.command('Reprise: Focus on History View');
    await until(() => window.tree(), /bus\.on\('order:\*'\)/);
  },
);
