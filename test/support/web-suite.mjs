import { linkClients } from './clients.mjs';
import { workspace } from './workspace.mjs';

/** A suite of one test. `listener` serves its requests, and `body` sends them with `send`. */
export function webSuite(t, packages, lib, listener, body) {
  const ws = workspace(t, {
    'lib.js': lib,
    'lib.test.js': `
      const lib = require('./lib');
      const express = require('express');
      require('node:test')('all', async () => {
        const server = require('node:http').createServer(${listener});
        await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
        const send = async (path, options) =>
          (await fetch('http://127.0.0.1:' + server.address().port + path, options)).text();
        try { ${body} } finally { server.close(); server.closeAllConnections(); }
      });`,
  });
  linkClients(ws, packages);
  return ws;
}

/** Records the suite, and gives what it printed after each `got`. */
export function recordSuite(ws) {
  const { stdout } = ws.record(process.execPath, '--test');
  return [...stdout.matchAll(/got (.*)/g)].map(([, text]) => text);
}
