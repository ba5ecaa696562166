// Which of Node's options and which variables a scenario may hold. Anyone can edit a scenario file, so a replay
// applies the same rules to what it reads.
import { realpathSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { statOf } from '../common/files';
import { isBelow, relativePath, staysInside } from '../common/paths';

const takesModule = /^--(require|import|loader|experimental-loader)$/;
const takesValue =
  /^--(conditions|unhandled-rejections|experimental-default-type|max-http-header-size|disable-warning)$/;
const switches =
  /^--((no-)?experimental-(strip-types|transform-types|sqlite|vm-modules|require-module|detect-module|wasm-modules|import-meta-resolve|json-modules|specifier-resolution=node)|enable-source-maps|no-warnings|no-deprecation|preserve-symlinks(-main)?|expose[-_]gc|openssl-legacy-provider)$/;
const shortFlags: Record<string, string> = { '-r': '--require', '-C': '--conditions' };

/**
 * Variables that describe the machine, or make Node, the system or a compiler load other code. A replay never takes
 * them from a scenario.
 */
const ofMachine =
  /^(PATH|PATHEXT|HOME|USERPROFILE|SHELL|COMSPEC|PWD|OLDPWD|_|TMPDIR|TEMP|TMP|SYSTEMROOT|WINDIR|(LOCAL)?APPDATA|TZ|LANG|LC_\w+|(XDG|LD|DYLD|VSCODE|ELECTRON|REPRISE|ESBUILD|OPENSSL|SSH|npm_config)_\w+|NODE_(?!ENV$|APP_INSTANCE$|CONFIG|TLS_REJECT|NO_WARNINGS$|DISABLE_COLORS$)\w+|NAPI_\w+|WATCH_REPORT_DEPENDENCIES)$/i;

/** A program that works on a copy of its environment, or hands it to a package, still names what it takes from it. */
export function variablesNamedIn(script: string): string[] {
  return (script.includes('env') && script.match(/\b[A-Z][A-Z\d_]{2,}\b/g)) || [];
}

export function isMachineVariable(name: string): boolean {
  return ofMachine.test(name) || !/^[^=\0]+$/.test(name);
}

/** An absolute path as a scenario names it. Nothing if it is neither in the workspace nor in a package. */
export function storeModulePath(file: string, root: string): string | undefined {
  const relative = relativePath(root, file);
  if (staysInside(relative) && !relative.includes('node_modules/')) return relative;
  const parts = file.replaceAll(path.sep, '/').split('/node_modules/');
  const stored = parts.length > 1 ? `npm:${parts.at(-1)}` : undefined;
  // pnpm keeps indirect dependencies where a lookup by name does not find them, so those are stored by their path.
  return staysInside(relative) && !(stored && findModule(stored, root)) ? relative : stored;
}

/** The file that a stored path names today, if it exists in the workspace or in a package that the workspace has. */
export function findModule(stored: string, root: string): string | undefined {
  const name = stored.replace(/^npm:/, '');
  if (!staysInside(name) || name.startsWith('.reprise/')) return undefined;
  if (name === stored) {
    const file = path.join(root, name);
    const isInside = statOf(file)?.isFile() && isBelow(realpathSync.native(file), root);
    return isInside ? file : undefined;
  }
  for (let folder = root; ; folder = path.dirname(folder)) {
    const file = path.join(folder, 'node_modules', name);
    if (statOf(file)?.isFile()) return file;
    if (folder === path.dirname(folder)) return undefined;
  }
}

/** The folders of `NODE_PATH` that are in the workspace. A scenario may name no others. */
export function storeModuleFolders(variable: string, root: string): string[] {
  const folders = variable.split(path.delimiter).filter(Boolean);
  const inside = folders.map((folder) => relativePath(root, path.resolve(folder)) || '.');
  // Those among the packages are pnpm's, and differ from one installation to the next.
  return inside.filter((folder) => staysInside(folder) && !/(^|\/)node_modules(\/|$)/.test(folder));
}

/** The value of `NODE_PATH` for stored folders. */
export function restoreModuleFolders(folders: string[], root: string): string {
  const isAllowed = (folder: string): boolean =>
    staysInside(folder) &&
    !folder.includes(path.delimiter) &&
    !path.posix.normalize(folder).startsWith('.reprise');
  return folders
    .filter(isAllowed)
    .map((folder) => path.join(root, folder))
    .join(path.delimiter);
}

/** The options of Node that affect how a program loads and runs. `isOwn` picks out preloads that a tool has added. */
export function storeOptions(words: string[], root: string, isOwn: (module: string) => boolean): string[] {
  const options: string[] = [];
  for (let at = 0; at < words.length; at++) {
    const word = words[at] ?? '';
    const written = word.replace(/=.*/s, '');
    const flag = shortFlags[written] ?? written;
    if (switches.test(word)) options.push(word);
    if (!takesModule.test(flag) && !takesValue.test(flag)) continue;
    const value = word.includes('=') ? word.slice(written.length + 1) : (words[++at] ?? '');
    const isPath = takesModule.test(flag) && (/^(\.|file:)/.test(value) || path.isAbsolute(value));
    if (!isPath) options.push(`${flag}=${value}`);
    else if (!isOwn(value)) {
      const file = value.startsWith('file:') ? fileURLToPath(value) : path.resolve(value);
      const stored = storeModulePath(file, root) ?? path.basename(file);
      options.push(`${flag}=${stored.startsWith('npm:') ? stored : `./${stored}`}`);
    }
  }
  return [...new Set(options)];
}

/** One stored option as Node takes it. Throws for one that a scenario may not give. */
export function restoreOption(option: string, root: string): string {
  const flag = option.replace(/=.*/s, '');
  const value = option.slice(flag.length + 1);
  if (switches.test(option) || (takesValue.test(flag) && /^[\w-]+$/.test(value))) return option;
  if (!takesModule.test(flag))
    throw new Error(`It was started with ${flag}, which a replay does not pass on.`);
  if (/^(@[\w.-]+\/)?\w[\w./-]*$/.test(value) && staysInside(value)) return option;
  const name = value.replace(/^\.\//, '');
  const file = ['', '.js', '.cjs', '.ts', '/index.js']
    .map((ending) => findModule(name + ending, root))
    .find(Boolean);
  if (!file) throw new Error(`It was started with ${option}, which is not in the workspace or its packages.`);
  return `${flag}=${flag === '--require' ? file : pathToFileURL(file).href}`;
}
