// Runs inside the extension host, in the workspace that editor.mjs prepared.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { cpus } = require('node:os');
const { join } = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const vscode = require('vscode');

const { executeCommand } = vscode.commands;
const [folder] = vscode.workspace.workspaceFolders;
const root = folder.uri.fsPath;
const uriOf = (file) => vscode.Uri.file(join(root, file));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const lensesOf = (file) => executeCommand('vscode.executeCodeLensProvider', uriOf(file));

async function until(test, interval = 50) {
  for (const deadline = Date.now() + 120_000; !(await test()); await delay(interval)) {
    assert.ok(Date.now() < deadline, `Gave up on ${test}`);
  }
}

/** The window is drawn on the same cores, without a graphics card, so a measurement waits until that is done. */
async function quiet() {
  const busy = () => cpus().reduce((sum, { times }) => sum + times.user + times.sys, 0);
  await until(async () => {
    const before = busy();
    await delay(500);
    return busy() - before < 100;
  }, 0);
}

const lensReads = (file, text, interval) =>
  until(async () => (await lensesOf(file))[0]?.command.title.includes(text), interval);

async function time(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

async function insert(document, offset, text) {
  const edit = new vscode.WorkspaceEdit();
  edit.insert(document.uri, document.positionAt(offset), text);
  await vscode.workspace.applyEdit(edit);
}

/** Each launch has inputs of its own, so that every call is new and is kept. */
async function keptCall(launch) {
  fs.rmSync(join(root, 'timed.json'), { force: true });
  await quiet();
  const args = [String(launch * 10_000)];
  await vscode.debug.startDebugging(folder, {
    type: 'node',
    request: 'launch',
    name: 'Timed',
    program: join(root, 'timed.js'),
    args,
    internalConsoleOptions: 'neverOpen',
  });
  await until(() => fs.existsSync(join(root, 'timed.json')) && !vscode.debug.activeDebugSession);
  await lensReads('mixed.js', `${(launch * 300).toLocaleString('en')} calls`);
  const [trace] = fs
    .readdirSync(join(root, '.reprise/traces/mixed.js'))
    .filter((name) => name.startsWith('label'));
  assert.ok(
    !fs.readFileSync(join(root, '.reprise/traces/mixed.js', trace), 'utf8').includes('"derived"'),
    'A pause was skipped.',
  );
  return JSON.parse(fs.readFileSync(join(root, 'timed.json'), 'utf8'));
}

/** The provider's own time: the command's would include the trip of 1,000 lenses to the window. */
async function lensTime(provider) {
  const document = await vscode.workspace.openTextDocument(uriOf('long.js'));
  const provide = () =>
    time(async () => assert.equal((await provider.provideCodeLenses(document)).length, 1000));
  await quiet();
  const first = await provide();
  const times = [];
  for (let round = 0; round < 9; round++) {
    await quiet();
    await insert(document, document.getText().indexOf('b * 500'), '1 + ');
    times.push(await provide());
  }
  await document.save();
  return { first, again: median(times) };
}

async function saveTime() {
  const document = await vscode.workspace.openTextDocument(uriOf('part.js'));
  await executeCommand('reprise.replayAll');
  const times = [];
  for (let round = 0; round < 7; round++) {
    await insert(document, document.getText().indexOf(' };'), '1');
    await lensReads('part.js', 'Before the edit');
    await quiet();
    times.push(
      await time(() =>
        document
          .save()
          .then(() =>
            until(
              async () => /^\S+\s99 of 100 changed/.test((await lensesOf('part.js'))[0].command.title),
              10,
            ),
          ),
      ),
    );
  }
  return median(times);
}

async function longestBlock(provider) {
  await quiet();
  const longest = { wall: 0, own: 0 };
  const clocks = () => {
    const { user, system } = process.threadCpuUsage();
    return { wall: performance.now(), own: (user + system) / 1000 };
  };
  let last = clocks();
  const watch = setInterval(() => {
    const now = clocks();
    for (const clock of ['wall', 'own']) longest[clock] = Math.max(longest[clock], now[clock] - last[clock]);
    last = now;
  }, 2);
  const long = await vscode.workspace.openTextDocument(uriOf('long.js'));
  await insert(long, 0, ' ');
  await provider.provideCodeLenses(long);
  fs.renameSync(join(root, '../large/parts'), join(root, 'parts'));
  fs.renameSync(join(root, '../large/.reprise/traces/parts'), join(root, '.reprise/traces/parts'));
  await vscode.window.showTextDocument(uriOf('parts/p999.js'));
  await lensReads('parts/p999.js', '100 calls');
  await executeCommand('reprise.showResult');
  await executeCommand('reprise.replayAll');
  await lensReads('parts/p999.js', '100 same');
  clearInterval(watch);
  return longest;
}

/** Loading the code and running `activate`, as the editor counts it. The rest is its own talk with the window. */
async function activationTime(extension) {
  const main = require.resolve(join(extension.extensionPath, extension.packageJSON.main));
  const began = performance.now();
  const { activate } = require(main);
  const loading = performance.now() - began;
  let running;
  require.cache[main].exports = { activate: (context) => (running = time(() => activate(context))) };
  await extension.activate();
  assert.ok(running, 'The editor did not call the timed activate.');
  return loading + (await running);
}

exports.run = async () => {
  // Lets the window finish starting.
  await delay(8000);
  await quiet();
  const extension = vscode.extensions.getExtension('reprise.reprise');
  assert.ok(!extension.isActive);
  let provider;
  const register = vscode.languages.registerCodeLensProvider;
  vscode.languages.registerCodeLensProvider = (selector, given) => register(selector, (provider = given));
  const figures = { activation: await activationTime(extension) };

  figures.lenses = await lensTime(provider);
  figures.save = await saveTime();
  await vscode.workspace.openTextDocument(uriOf('mixed.js'));
  await executeCommand('reprise.recordFile', uriOf('mixed.js'));
  figures.plain = await keptCall(1);
  vscode.debug.addBreakpoints([
    new vscode.SourceBreakpoint(new vscode.Location(uriOf('mixed.js'), new vscode.Position(6, 0))),
  ]);
  figures.withBreakpoint = await keptCall(2);
  await executeCommand('reprise.stopRecording');
  figures.block = await longestBlock(provider);
  fs.writeFileSync(join(root, '../figures.json'), JSON.stringify(figures));
};
