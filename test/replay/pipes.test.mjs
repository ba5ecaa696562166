import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readTrace } from '../../src/store/store.ts';
import { decode } from '../../src/values/codec.ts';
import { printLine } from '../../src/values/print.ts';
import { afterEdit, assertAllSame, deviations } from '../support/recorded.mjs';
import { workspace } from '../support/workspace.mjs';

const lib = `
  const fs = require('node:fs');
  const { Readable, pipeline } = require('node:stream');
  const promises = require('node:stream/promises');
  const { createGzip } = require('node:zlib');
  const rows = (count) => Array.from({ length: count }, (_, n) => n * 2 + '\\n');
  exports.file = (res) => { res.setHeader('x-kind', 'file'); fs.createReadStream('notes.txt').pipe(res); };
  exports.table = (res) => { Readable.from(rows(3)).pipe(res, { end: true }); };
  exports.packed = (res) => { Readable.from(['packed', ' text']).pipe(createGzip()).pipe(res); };
  exports.awaited = async (res) => { await promises.pipeline(Readable.from(['awaited']), res); return 'sent'; };
  exports.listed = (res) => { pipeline([Readable.from(['listed']), res], () => {}); };
  exports.absent = async (res) => { await promises.pipeline(fs.createReadStream('absent.txt'), res).catch(() => {}); };
  exports.unused = (res) => res.on('close', () => res.writeHead(200)).end();
  exports.endless = (res) => { Readable.from((function* () { for (;;) yield 'x'; })()).pipe(res); };`;

const client = `
  const { once } = require('node:events');
  const http = require('node:http');
  const lib = require('./lib');
  async function main() {
    const server = http.createServer((req, res) => {
      const { write } = res;
      if (req.url === '/table') res.write = function (chunk) { return write.call(this, chunk); };
      lib[req.url.slice(1)](res);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    for (const name of Object.keys(lib).filter((each) => each !== 'unused')) {
      const response = await fetch('http://127.0.0.1:' + server.address().port + '/' + name).catch(() => {});
      await (name === 'endless' ? response.body.cancel() : response?.arrayBuffer());
    }
    server.close().closeAllConnections();
  }
  main();`;

function recorded(t, options) {
  const ws = workspace(t, { 'lib.js': lib, 'notes.txt': 'some notes', 'lib.test.js': client });
  assert.equal(ws.record(process.execPath, ...options, 'lib.test.js').status, 0);
  return ws;
}

function pipedBy(ws, name) {
  return printLine(decode(readTrace(ws.root, `lib.js#${name}`).calls[0].later.sent).piped, 200);
}

for (const [how, options] of [
  ['probed', []],
  ['wrapped', ['--test']],
]) {
  test(`what a call pipes into a ${how} response is compared`, (t) => {
    const ws = recorded(t, options);
    assertAllSame(ws);
    assert.equal(pipedBy(ws, 'file'), "[{ to: 'args[0]', content: 'some notes', isEnded: true }]");
    assert.match(pipedBy(ws, 'packed'), /content: 'packed text', isCompressed: true/);
    const edits = {
      "'notes.txt').pipe(res)": "'notes.txt')",
      'rows(3)': 'rows(4)',
      '.pipe(createGzip())': '',
      "['awaited']": "['waited']",
      "['listed']": '[]',
      "yield 'x'": "yield 'y'",
    };
    assert.deepEqual(deviations(afterEdit(ws, 'lib.js', edits)), [
      'awaited changed: sent.piped[0].content',
      'endless changed: sent.piped[0].content',
      'file changed: sent.piped[0]',
      'listed changed: sent.piped[0].content',
      'packed changed: sent.piped[0].isCompressed',
      'table changed: sent.piped[0].content',
    ]);
    assert.deepEqual(deviations(afterEdit(ws, 'lib.js', { 'end: true': 'end: false' })), [
      'table changed: sent.piped[0].isEnded',
    ]);
  });
}

test('another way to pipe the same bytes is no change', (t) => {
  const ws = recorded(t, []);
  const edits = {
    "fs.createReadStream('notes.txt').pipe(res)": "pipeline(fs.createReadStream('notes.txt'), res, () => {})",
    'Readable.from(rows(3))': "Readable.from([Buffer.from(rows(3).join(''))])",
    'createGzip())': 'createGzip({ level: 1 }))',
  };
  assert.deepEqual(deviations(afterEdit(ws, 'lib.js', edits)), []);
});
