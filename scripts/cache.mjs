// Installs the large tools that tests and `npm start` need into .cache/, each on first use.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const projectRoot = fileURLToPath(new URL('..', import.meta.url));
export const cacheRoot = join(projectRoot, '.cache');

/** Runs npm, and throws with its output if it fails. */
export function npm(args, { cwd, env = process.env }) {
  // Under `npm run`, these would point the inner npm at this project.
  const clean = Object.entries(env).filter(([name]) => !/^npm_(config_local_prefix|package_.*)$/i.test(name));
  const windows = process.platform === 'win32';
  const result = spawnSync('npm', windows ? args.map((arg) => `"${arg}"`) : args, {
    cwd,
    env: Object.fromEntries(clean),
    encoding: 'utf8',
    shell: windows,
    maxBuffer: 256 * 1024 * 1024,
  });
  if (result.status !== 0) {
    throw new Error(`npm ${args.join(' ')} failed:\n${result.error ?? result.stdout + result.stderr}`);
  }
  return result.stdout;
}

/**
 * The folder `.cache/<name>`, which holds `spec`, or a list of them, installed from npm. It is filled elsewhere
 * and then renamed, so an interrupted install leaves nothing behind and two processes may ask at once.
 */
export function cachedPackage(name, spec, finish = () => {}) {
  const folder = join(cacheRoot, name);
  if (existsSync(folder)) return folder;
  const partial = `${folder}.${process.pid}.partial`;
  console.error(`Installing ${spec} into .cache/ …`);
  try {
    mkdirSync(partial, { recursive: true });
    writeFileSync(join(partial, 'package.json'), '{ "private": true }\n');
    npm(['install', '--ignore-scripts', '--no-audit', '--no-fund', ...[spec].flat()], { cwd: partial });
    finish(partial);
    renameSync(partial, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

/** The folder of a Node release, with its binary in bin/ and its headers in include/. */
export function nodeRelease(major) {
  const platform = process.platform === 'win32' ? 'win' : process.platform;
  const prefix = platform === 'darwin' && process.arch === 'arm64' ? 'node-bin' : 'node';
  const name = `${prefix}-${platform}-${process.arch}`;
  return join(cachedPackage(`node-${major}`, `${name}@${major}`), 'node_modules', name);
}
