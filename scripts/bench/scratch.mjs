// Scratch workspaces, timing and table rows for the benchmarks.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { cachedPackage, projectRoot } from '../cache.mjs';

export const node = process.execPath;
export const cli = path.join(projectRoot, 'dist/cli.js');

const home = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'reprise-bench-')));
process.on('exit', () => fs.rmSync(home, { recursive: true, force: true }));

/** The node_modules folder that holds a package and its `tools`, installed from npm on first use. */
export function installed(spec, tools = []) {
  return path.join(cachedPackage(`bench-${spec.replace('@', '-')}`, [spec, ...tools]), 'node_modules');
}

export function scratch(files = {}, modules) {
  const root = fs.mkdtempSync(path.join(home, 'w'));
  if (modules) fs.symlinkSync(modules, path.join(root, 'node_modules'), 'junction');
  const ws = {
    root,
    read: (file) => fs.readFileSync(path.join(root, file), 'utf8'),
    write(file, text) {
      fs.mkdirSync(path.dirname(path.join(root, file)), { recursive: true });
      fs.writeFileSync(path.join(root, file), text);
    },
    remove: (file) => fs.rmSync(path.join(root, file), { recursive: true, force: true }),
    /** Runs Node. `ms` is the wall time. */
    run(args, options) {
      const began = performance.now();
      const result = spawnSync(node, args, { cwd: root, encoding: 'utf8', maxBuffer: 2 ** 30, ...options });
      return { ...result, ms: performance.now() - began };
    },
    /** The same, for code that may loop for ever. A runner's workers would outlive it, and slow all later measures. */
    runWithin(args, timeout) {
      const detached = process.platform !== 'win32';
      const result = ws.run(args, { timeout, killSignal: 'SIGKILL', detached });
      try {
        if (detached && result.pid > 0) process.kill(-result.pid, 'SIGKILL');
      } catch (error) {
        if (error.code !== 'ESRCH') throw error;
      }
      return result;
    },
    /** The same, for a command that has to succeed. */
    must(...args) {
      const result = ws.run(args);
      if (result.status !== 0) throw new Error(`${args.join(' ')} failed:\n${result.stderr.slice(-2000)}`);
      return result;
    },
    record(args, options = []) {
      ws.remove('.reprise');
      return ws.must(cli, 'record', ...options, '--', node, ...args);
    },
    replay: () => JSON.parse(ws.run([cli, 'replay', '--json']).stdout),
  };
  for (const [file, text] of Object.entries(files)) ws.write(file, text);
  return ws;
}

export function filesUnder(folder) {
  const entries = fs.readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => path.join(entry.parentPath, entry.name))
    .sort();
}

export function megabytes(folder) {
  return filesUnder(folder).reduce((sum, file) => sum + fs.statSync(file).size, 0) / 1e6;
}

export function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

/** Takes each measurement in turn, `rounds` times over, so that a busy moment hits both sides. Gives the medians. */
export function sideBySide(rounds, ...measurements) {
  const samples = Array.from({ length: rounds }, () => measurements.map((measurement) => measurement()));
  return measurements.map((_, at) => median(samples.map((round) => round[at])));
}

export function row(measure, reference, result, target, met) {
  return { measure, reference, result, target, met };
}

export const ms = (value) =>
  value >= 1000 ? `${(value / 1000).toFixed(2)} s` : `${Number(value.toPrecision(value >= 100 ? 3 : 2))} ms`;
