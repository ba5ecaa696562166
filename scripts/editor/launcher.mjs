#!/usr/bin/env node
// Stands in for the VS Code executable when @vscode/test-electron runs a suite on code-server.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startBrowser, startServer, writeSettings } from './server.mjs';
import { quietSettings } from './session.mjs';

const args = process.argv.slice(2);
const folder = args.find((arg) => !arg.startsWith('-'));
const profile = mkdtempSync(join(tmpdir(), 'editor-'));
writeSettings(profile, quietSettings);
// Without the driver, the workbench ignores the payload.
const options = ['--disable-workspace-trust', '--vscode-option', 'enable-smoke-test-driver'];
const [server, browser] = await Promise.all([startServer({ profile, args: options }), startBrowser()]);
try {
  const payload = ['extensionDevelopmentPath', 'extensionTestsPath'].map((name) => {
    const path = args.find((arg) => arg.startsWith(`--${name}=`)).slice(name.length + 3);
    return [name, `vscode-remote://${new URL(server.url).host}${encodeURI(path)}`];
  });
  const page = await browser.newPage({ locale: 'en-US' });
  const lines = [];
  await page.exposeFunction('codeAutomationLog', (_type, parts) => void lines.push(parts.join(' ')));
  process.exitCode = await new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error('The suite did not end in ten minutes.')), 600_000).unref();
    const query = new URLSearchParams({ folder, payload: JSON.stringify(payload) });
    page
      .exposeFunction('codeAutomationExit', resolve)
      .then(() => page.goto(`${server.url}/?${query}`))
      .catch(reject);
  });
  // The workbench's own chatter is of use only when the suite fails.
  for (const line of lines) if (process.exitCode !== 0 || line.startsWith('✔')) console.log(line);
} finally {
  await browser.close();
  await server.stop();
  rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
}
