import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const project = fileURLToPath(new URL('../..', import.meta.url));
export const cli = path.join(project, 'dist/cli.js');

/**
 * A scratch workspace with the given files, removed when the test ends.
 * Options: `packages` links the project's node_modules in, `env` adds to the environment of every command,
 * `name` names the folder.
 */
export function workspace(t, files = {}, { packages = false, env = {}, name = 'app' } = {}) {
  const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'reprise-')));
  t.after(() => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
  const root = path.join(scratch, name);
  fs.mkdirSync(root);
  if (packages)
    fs.symlinkSync(path.join(project, 'node_modules'), path.join(root, 'node_modules'), 'junction');

  // Inherited, this would make a nested `node --test` report to the outer runner.
  const inherited = { ...process.env };
  delete inherited.NODE_TEST_CONTEXT;
  const self = {
    root,
    env: { ...inherited, NO_COLOR: '1', ...env },
    read: (file) => fs.readFileSync(path.join(root, file), 'utf8'),
    write(file, text) {
      fs.mkdirSync(path.dirname(path.join(root, file)), { recursive: true });
      fs.writeFileSync(path.join(root, file), text);
    },
    edit(file, from, to) {
      const text = self.read(file);
      assert.ok(text.includes(from), `${file} has no ${JSON.stringify(from)} to edit`);
      self.write(
        file,
        text.replace(from, () => to),
      );
    },
    run(command, ...args) {
      const options = { cwd: root, env: self.env, encoding: 'utf8', timeout: 240_000, maxBuffer: 2 ** 28 };
      const { status, stdout, stderr, error } = spawnSync(command, args, options);
      assert.ifError(error);
      return { status, stdout, stderr };
    },
    node: (...args) => self.run(process.execPath, ...args),
    reprise: (...args) => self.node(cli, ...args),
    record: (...command) => self.reprise('record', '--', ...command),
    replay(...args) {
      const { status, stdout, stderr } = self.reprise('replay', '--json', ...args);
      assert.ok(stdout, `replay printed nothing: ${stderr}`);
      return { ...JSON.parse(stdout), status, stderr };
    },
  };
  for (const [file, text] of Object.entries(files)) self.write(file, text);
  return self;
}
