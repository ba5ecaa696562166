import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { start } from './traces.mjs';
import { cli } from './workspace.mjs';

/**
 * Runs a server under `reprise record`, hands `use` a function that sends it requests, and then stops it.
 * The server has to print `listening on <port>`. Resolves to what the command printed.
 */
export async function recordServer(t, app, command, use, { signal = 'SIGTERM' } = {}) {
  const server = start(t, app, cli, 'record', '--', ...command);
  const [, port] = await server.says(/listening on (\d+)/);
  const send = async (method, url, body, headers = {}) => {
    const isJson = body?.constructor === Object;
    const response = await fetch(`http://127.0.0.1:${port}${url}`, {
      method,
      headers: { ...(isJson && { 'content-type': 'application/json' }), ...headers },
      body: isJson ? JSON.stringify(body) : body,
      redirect: 'manual',
    });
    const text = await response.text();
    const json = /json/.test(response.headers.get('content-type')) && text ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, text, json };
  };
  try {
    await use(send, server);
  } finally {
    server.child.kill(signal);
  }
  return server.done;
}

/** The steps that are not `same`, as `title verdict: paths or reason`. */
export function stepDeviations({ scenarios }) {
  return scenarios
    .flatMap(({ steps }) => steps)
    .filter(({ verdict }) => verdict !== 'same')
    .map(({ title, verdict, differences, reason }) => {
      const paths = verdict === 'changed' ? differences.map(({ path }) => path).join(', ') : '';
      return `${title} ${verdict}: ${paths || reason}`;
    });
}

/** Replays, and requires every step to be `same` with nothing left out or derived. */
export function assertStepsSame(app, ...args) {
  const report = app.replay(...args);
  assert.deepEqual(stepDeviations(report), []);
  assert.ok(report.scenarios.length > 0, `No scenario was replayed. ${report.stderr}`);
  const notes = report.scenarios.flatMap(({ steps }) => steps.flatMap(({ notes = [] }) => notes));
  assert.deepEqual(
    notes.filter((note) => /comes from a replay|differed in a replay/.test(note)),
    [],
  );
  return report;
}

/** The text of every file in .reprise/, the local ones included. */
export function storedText(app, folder = '.reprise') {
  const top = path.join(app.root, folder);
  return fs
    .readdirSync(top, { recursive: true })
    .map((name) => path.join(top, name))
    .filter((file) => fs.statSync(file).isFile())
    .map((file) => fs.readFileSync(file, 'utf8'))
    .join('\n');
}
