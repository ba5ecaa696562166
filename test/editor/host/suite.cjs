// Runs inside the extension host, and looks at the extension through the editor's API.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { isDeepStrictEqual } = require('node:util');
const vscode = require('vscode');

const { executeCommand } = vscode.commands;
const root = () => vscode.workspace.workspaceFolders[0].uri.fsPath;
const fileUri = (file) => vscode.Uri.file(join(root(), file));
const configure = (name, value) => vscode.workspace.getConfiguration('reprise').update(name, value);

async function eventually(read, expected) {
  for (let tries = 0; tries < 300 && !isDeepStrictEqual(await read(), expected); tries++) await delay(100);
  assert.deepEqual(await read(), expected);
}

/** The first lens of each function in a file. */
async function lenses(file) {
  await vscode.workspace.openTextDocument(fileUri(file));
  const all = await executeCommand('vscode.executeCodeLensProvider', fileUri(file));
  return all
    .filter((lens, index) => lens.range.start.line !== all[index - 1]?.range.start.line)
    .map(({ command }) => command.title.replace(/^\$\(\S+\)\s/, ''));
}

async function edit(file, from, to) {
  const document = await vscode.workspace.openTextDocument(fileUri(file));
  const at = document.getText().indexOf(from);
  const change = new vscode.WorkspaceEdit();
  change.replace(
    document.uri,
    new vscode.Range(document.positionAt(at), document.positionAt(at + from.length)),
    to,
  );
  await vscode.workspace.applyEdit(change);
  return document;
}

const checks = {
  async 'every command in the manifest is registered'() {
    const extension = vscode.extensions.getExtension('reprise.reprise');
    await extension.activate();
    const registered = await vscode.commands.getCommands();
    const declared = extension.packageJSON.contributes.commands.map(({ command }) => command);
    assert.deepEqual(
      declared.filter((command) => !registered.includes(command)),
      [],
    );
  },

  async 'the palette replays a function, a file and everything'() {
    await eventually(() => lenses('src/cart.js'), ['4 calls', '13 calls', '6 calls']);
    const selection = new vscode.Range(11, 4, 11, 4);
    await vscode.window.showTextDocument(fileUri('src/cart.js'), { selection });
    // A menu passes `undefined` for a row that a redraw has removed. The function at the cursor must not stand in.
    await executeCommand('reprise.replayRow', undefined);
    assert.deepEqual(await lenses('src/cart.js'), ['4 calls', '13 calls', '6 calls']);
    await executeCommand('reprise.replayFunction');
    assert.deepEqual(await lenses('src/cart.js'), ['4 calls', '13 same', '6 calls']);
    await executeCommand('reprise.replayFile');
    assert.deepEqual(await lenses('src/cart.js'), ['4 same', '13 same', '6 same']);
    assert.deepEqual(await lenses('src/catalog.js'), ['5 calls']);
    await executeCommand('reprise.replayAll');
    assert.deepEqual(await lenses('src/catalog.js'), ['5 same']);
  },

  async 'a file that changes on disk makes verdicts stale, and the warm worker runs the new code'() {
    const path = join(root(), 'src/catalog.js');
    const original = fs.readFileSync(path, 'utf8');
    fs.writeFileSync(path, original.replace('price: 39', 'price: 41'));
    await eventually(() => lenses('src/catalog.js'), ['Before the edit: 5 same']);
    await executeCommand('reprise.replayAll');
    assert.deepEqual(await lenses('src/catalog.js'), ['1 of 5 changed']);
    fs.writeFileSync(path, original);
    await executeCommand('reprise.replayAll');
    await eventually(async () => (await lenses('src/catalog.js'))[0].endsWith('5 same'), true);
  },

  async 'replay on save can be turned off'() {
    await configure('replayOnSave', false);
    await (await edit('src/pricing.js', 'return 12;', 'return 14;')).save();
    await delay(500);
    assert.equal((await lenses('src/pricing.js'))[1], 'Before the edit: 6 same');
    await configure('replayOnSave', undefined);
    await (await edit('src/pricing.js', 'return 14;', 'return 15;')).save();
    await eventually(async () => (await lenses('src/pricing.js'))[1], '1 of 6 changed');
  },

  async 'deleted recordings leave a Record lens, which a setting turns off'() {
    fs.rmSync(join(root(), '.reprise/traces/src/catalog.js'), { recursive: true });
    await eventually(() => lenses('src/catalog.js'), ['1 run changed by shipping']);
    fs.rmSync(join(root(), '.reprise/scenarios'), { recursive: true });
    await eventually(() => lenses('src/catalog.js'), ['Record']);
    await configure('lenses', 'recorded');
    await eventually(() => lenses('src/catalog.js'), []);
    assert.equal((await lenses('src/cart.js')).length, 3);
  },

  async 'the config file has completions from its schema'() {
    fs.writeFileSync(join(root(), 'reprise.config.json'), '{  }');
    await vscode.window.showTextDocument(fileUri('reprise.config.json'));
    await eventually(async () => {
      const list = await executeCommand(
        'vscode.executeCompletionItemProvider',
        fileUri('reprise.config.json'),
        new vscode.Position(0, 2),
      );
      return ['compare', 'limits', 'secrets'].every((key) =>
        list.items.some(({ label }) => (label.label ?? label) === key),
      );
    }, true);
  },
};

exports.run = async () => {
  for (const [name, check] of Object.entries(checks)) {
    await check();
    console.log(`✔ ${name}`);
  }
  fs.writeFileSync(join(root(), 'passed'), String(Object.keys(checks).length));
};
