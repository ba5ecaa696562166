import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { cacheRoot } from '../../scripts/cache.mjs';

/** Unpacks a package, with those that it needs and the system lacks. It changes nothing outside `folder`. */
function unpack(name, folder) {
  const apt = path.join(folder, 'apt');
  for (const part of ['lists', 'archives'])
    fs.mkdirSync(path.join(apt, part, 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${apt}/lists`, `Dir::Cache=${apt}`, 'Debug::NoLocking=1'];
  const aptGet = (...args) =>
    execFileSync('apt-get', [...settings.flatMap((each) => ['-o', each]), ...args], { stdio: 'pipe' });
  aptGet('update');
  aptGet('install', '--yes', '--download-only', '--reinstall', '--no-install-recommends', name);
  for (const file of fs.readdirSync(path.join(apt, 'archives'))) {
    if (file.endsWith('.deb')) execFileSync('dpkg-deb', ['-x', path.join(apt, 'archives', file), folder]);
  }
  fs.rmSync(apt, { recursive: true });
}

/** The folder in .cache/ that holds Debian's package, which is unpacked on first use. */
export function debianPackage(packageName) {
  const folder = path.join(cacheRoot, `debian-${packageName}`);
  if (fs.existsSync(folder)) return folder;
  const partial = `${folder}.${process.pid}.partial`;
  console.error(`Unpacking ${packageName} into .cache/ …`);
  try {
    unpack(packageName, partial);
    fs.renameSync(partial, folder);
  } catch (error) {
    if (!fs.existsSync(folder)) throw error;
  } finally {
    fs.rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

/** The `LD_LIBRARY_PATH` for the programs of an unpacked package. */
export function libraryPath(folder) {
  return ['lib', 'usr/lib']
    .map((each) => path.join(folder, each))
    .filter(fs.existsSync)
    .flatMap((parent) => fs.readdirSync(parent).map((each) => path.join(parent, each)))
    .join(':');
}

/** The path of a program in the first of `folders` that has it. */
export function findProgram(program, folders = process.env.PATH.split(path.delimiter)) {
  return folders.map((each) => path.join(each, program)).find(fs.existsSync);
}

/** A program from PATH, or else from Debian's package. */
export function debianProgram(program, packageName) {
  const installed = findProgram(program);
  if (installed) return { file: installed, env: process.env };
  const folder = debianPackage(packageName);
  const programFolders = ['usr/bin', 'usr/sbin'].map((each) => path.join(folder, each));
  return {
    file: findProgram(program, programFolders),
    env: { ...process.env, LD_LIBRARY_PATH: libraryPath(folder) },
  };
}
