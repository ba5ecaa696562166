// Finds the releases of Node that nvm, nvm-windows, fnm and Volta have installed.
import { homedir } from 'node:os';
import { join } from 'node:path';
import { namesIn, statOf } from './files';

export interface InstalledNode {
  /** As `process.version`. */
  version: string;
  executable: string;
}

/** The folders that hold one folder for each release. */
function releaseFolders(env: NodeJS.ProcessEnv, home: string): string[] {
  const below = (parents: (string | undefined)[], ...parts: string[]): string[] =>
    parents.flatMap((parent) => (parent ? join(parent, ...parts) : []));
  const data = [
    env.XDG_DATA_HOME,
    env.APPDATA,
    join(home, '.local/share'),
    join(home, 'Library/Application Support'),
  ];
  const nvm = [env.NVM_DIR, join(home, '.nvm'), join(home, '.config/nvm')];
  const fnm = [env.FNM_DIR, join(home, '.fnm'), ...below(data, 'fnm')];
  const volta = [env.VOLTA_HOME, join(home, '.volta'), ...below([env.LOCALAPPDATA], 'Volta')];
  return [
    ...below(nvm, 'versions/node'),
    ...below([env.NVM_HOME]),
    ...below([env.APPDATA, env.LOCALAPPDATA], 'nvm'),
    ...below(fnm, 'node-versions'),
    ...below(volta, 'tools/image/node'),
  ];
}

function releasesIn(folder: string): InstalledNode[] {
  const places = ['bin/node', 'installation/bin/node', 'node.exe', 'installation/node.exe'];
  try {
    return namesIn(folder).flatMap((name) => {
      const number = /^v?(\d+\.\d+\.\d+)$/.exec(name)?.[1];
      const files = number ? places.map((place) => join(folder, name, place)) : [];
      const executable = files.find((file) => statOf(file)?.isFile());
      return executable ? { version: `v${number}`, executable } : [];
    });
  } catch {
    // The folder is another user's.
    return [];
  }
}

/** Newest first. */
export function installedNodes(env = process.env, home = homedir()): InstalledNode[] {
  const found = releaseFolders(env, home).flatMap(releasesIn);
  return found.sort((a, b) => b.version.localeCompare(a.version, 'en', { numeric: true }));
}

/** That very release or, failing that, the newest of its major version. */
export function installedNode(version: string, nodes = installedNodes()): string | undefined {
  const major = `${version.split('.')[0]}.`;
  const exact = nodes.find((node) => node.version === version);
  return (exact ?? nodes.find((node) => node.version.startsWith(major)))?.executable;
}
