// These names are answered without a question to any name server.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { afterEdit, assertAllSame, deviations, recordUndisturbed } from '../support/recorded.mjs';
import { assertStepsSame } from '../support/served.mjs';
import { workspace } from '../support/workspace.mjs';

test('what the program looks up itself is answered from the recording, in a step and in a call', (t) => {
  const ws = workspace(t, {
    'lib.js': `
      const dns = require('node:dns');
      const lookup = require('node:util').promisify(dns.lookup);
      exports.one = async (host) => (await lookup(host)).address + '!';
      exports.all = async (host) => (await dns.promises.lookup(host, { all: true })).map(({ address }) => address);
      exports.fails = (host) => lookup(host).then(() => 'found', (error) => error.syscall);`,
    'main.js': `
      const { one, all, fails } = require('./lib');
      (async () => console.log(await one('127.0.0.9'), await all('127.0.0.8'), await fails('a'.repeat(300))))();`,
  });
  const { stdout } = recordUndisturbed(ws, [process.execPath, 'main.js']);
  assert.equal(stdout, "127.0.0.9! [ '127.0.0.8' ] getaddrinfo\n");
  assertStepsSame(ws);
  assert.equal(assertAllSame(ws).totals.same, 3);
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { "'!'": "'?'" })), ['one changed: result']);
});
