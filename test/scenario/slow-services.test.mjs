// A server that gives up on a service which does not answer.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { nodeBinary } from '../support/nodes.mjs';
import { afterEdit, deviations } from '../support/recorded.mjs';
import { assertStepsSame, recordServer, stepDeviations } from '../support/served.mjs';
import { linkTestTools } from '../support/tools.mjs';
import { workspace } from '../support/workspace.mjs';

const clients = (url) => `
  const http = require('node:http');
  const axios = require('axios');
  const url = '${url}';
  const failure = (error) => error.name + ' ' + (1 + 1);
  exports.signal = () => fetch(url, { signal: AbortSignal.timeout(200) }).catch(failure);
  exports.controller = () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 200);
    return fetch(url, { signal: controller.signal }).catch(failure);
  };
  exports.axios = () => axios.get(url, { timeout: 200, proxy: false }).catch(failure);
  exports.socket = () => new Promise((resolve) => {
    const request = http.get(url, { timeout: 200 });
    request.on('timeout', () => request.destroy(new RangeError('too slow'))).on('error', (error) => resolve(failure(error)));
  });
  exports.race = () => Promise.race([fetch(url), new Promise((_, reject) => setTimeout(reject, 200, new TypeError()))]).catch(failure);`;

const main = `
  const clients = require('./clients');
  const server = require('node:http').createServer(async (request, response) => response.end(await clients[request.url.slice(1)]()));
  server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));`;

const failures = {
  signal: 'TimeoutError 2',
  controller: 'AbortError 2',
  axios: 'AxiosError 2',
  socket: 'RangeError 2',
  race: 'TypeError 2',
};

for (const major of [20, 24]) {
  test(`each way to time out replays, on Node ${major}`, async (t) => {
    const service = createServer(() => {}).listen(0, '127.0.0.1');
    await once(service, 'listening');
    t.after(() => service.close().closeAllConnections());
    const ws = workspace(t, {
      'clients.js': clients(`http://127.0.0.1:${service.address().port}/`),
      'main.js': main,
    });
    linkTestTools(ws);
    await recordServer(t, ws, [nodeBinary(major), 'main.js'], async (send) => {
      for (const [name, text] of Object.entries(failures))
        assert.equal((await send('GET', `/${name}`)).text, text);
    });
    assert.deepEqual(deviations(assertStepsSame(ws)), []);
    assert.deepEqual(
      stepDeviations(afterEdit(ws, 'clients.js', { '+ 1': '+ 2' })),
      Object.keys(failures).map((name) => `GET /${name} changed: response.body`),
    );
  });
}
