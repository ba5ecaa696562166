// What each function of `node:fs` does with the paths that it is given.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { isBelow } from '../../common/paths';
import { wrap, type Wrapper } from '../wrap';

/**
 * `look` needs only what kind of thing is there, `read` its content and `list` its entries. `write` replaces what is
 * there or removes it, and `edit` keeps some of it. `touch` alters only its mode, owner or times.
 */
export type Use = 'look' | 'read' | 'list' | 'write' | 'append' | 'edit' | 'touch';

const usesByName: Record<string, Use[]> = {
  ...named('access exists lstat readlink realpath stat statfs', ['look']),
  ...named('readdir opendir', ['list']),
  ...named('mkdir rm rmdir unlink', ['write']),
  ...named('chmod chown lchmod lchown lutimes utimes', ['touch']),
  ...named('copyFile cp link', ['read', 'write']),
  // The target is copied too, or a write through the link would reach the real file.
  symlink: ['touch', 'write'],
  rename: ['edit', 'write'],
  truncate: ['edit'],
  openAsBlob: ['read'],
};
/** Those that take flags, and the flags that they have by default. */
const defaultFlags: Record<string, string> = { open: 'r', readFile: 'r', writeFile: 'w', appendFile: 'a' };

function named(names: string, uses: Use[]): Record<string, Use[]> {
  return Object.fromEntries(names.split(' ').map((name) => [name, uses]));
}

function useOfFlags(flags: string | number): Use {
  if (typeof flags === 'string') {
    if (flags.includes('w')) return 'write';
    if (flags.includes('+')) return 'edit';
    return flags.includes('a') ? 'append' : 'read';
  }
  const { O_TRUNC, O_WRONLY, O_RDWR, O_CREAT, O_APPEND } = fs.constants;
  if (flags & O_TRUNC) return 'write';
  return flags & (O_WRONLY | O_RDWR | O_CREAT | O_APPEND) ? 'edit' : 'read';
}

/** The use of each leading argument. */
export function usesOf(name: string, args: unknown[]): Use[] {
  const uses = usesByName[name];
  if (uses) return uses;
  const options = args[name === 'open' || name === 'readFile' ? 1 : 2];
  const flags = name === 'open' ? options : (options as { flag?: unknown } | null | undefined)?.flag;
  return [useOfFlags(typeof flags === 'string' || typeof flags === 'number' ? flags : defaultFlags[name]!)];
}

export function changes(use: Use): boolean {
  return use !== 'look' && use !== 'read' && use !== 'list';
}

/** The absolute path in an argument. Nothing for a descriptor. */
export function pathIn(argument: unknown): string | undefined {
  if (typeof argument === 'string') return argument === '' ? undefined : path.resolve(argument);
  if (Buffer.isBuffer(argument)) return path.resolve(argument.toString());
  const { href, protocol } = (argument ?? {}) as Partial<URL>;
  return protocol === 'file:' && href ? fileURLToPath(href) : undefined;
}

export const temporaryFunctions = ['mkdtemp', 'mkdtempDisposable', 'mkstemp'];
export const pathFunctions = [...Object.keys(usesByName), ...Object.keys(defaultFlags)];

/** The owners and keys of the three forms of a function. */
export function formsOf(name: string): [object, string][] {
  return [
    [fs, `${name}Sync`],
    [fs, name],
    [fs.promises, name],
    ...(name === 'realpath'
      ? [fs.realpath, fs.realpathSync].map((owner): [object, string] => [owner, 'native'])
      : []),
  ];
}

export function wrapForms(name: string, wrapper: Wrapper): void {
  for (const [owner, key] of formsOf(name)) wrap(owner, key, wrapper);
}

const code =
  /\.([cm]?[jt]sx?|map|node|wasm|vue|svelte|astro|html?|s?css|less|ejs|pug|jade|hbs|handlebars|mustache|njk|liquid|eta|twig|sql|graphql|gql|proto|prisma|ico|svg|png|jpe?g|gif|webp|woff2?|ttf)$|(^|[\\/])(package|[jt]sconfig[\w.]*)\.json$/;

/** Packages, build output of frameworks, Reprise's own files and devices: never recorded, and never compared. */
export function isInfrastructure(file: string): boolean {
  return /[\\/](node_modules|\.next|\.reprise(-builds)?|\.yarn)([\\/]|$)|^\/(proc|sys|dev)\/|^\\\\\.\\/.test(
    file,
  );
}

/** Source, templates and the like in the workspace. A replay reads today's, so that an edit to them shows. */
export function isCode(file: string, root: string): boolean {
  return isBelow(file, root) && hasCodeName(file);
}

export function hasCodeName(file: string): boolean {
  return code.test(file);
}
