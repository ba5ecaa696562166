// Names an addon as `allowNative` does, and knows the addons that need no entry there.
import path from 'node:path';
import { relativePath } from '../../common/paths';
import { packageOf } from '../../edges/callers';

/** They compute a result from their arguments. A name also covers its builds for each platform, as `name-linux-x64`. */
const effectFree = [
  // Hashes
  'argon2',
  'bcrypt',
  '@node-rs/argon2',
  '@node-rs/bcrypt',
  '@node-rs/crc32',
  '@node-rs/xxhash',
  // Encodings
  'bufferutil',
  'utf-8-validate',
  'cbor-extract',
  '@cbor-extract/cbor-extract',
  'msgpackr-extract',
  '@msgpackr-extract/msgpackr-extract',
  're2',
  // Compilers
  '@swc/core',
  '@next/swc',
  'lightningcss',
  '@rollup/rollup',
  '@oxc-minify/binding',
  '@oxc-parser/binding',
  '@oxc-resolver/binding',
  '@oxc-transform/binding',
  '@unrs/resolver-binding',
  '@tailwindcss/oxide',
];

/** The end of the name of a package that holds one platform's build. */
const platformSuffix = /[-/](linux|linuxmusl|darwin|win32|freebsd|openbsd|android)-[\w-]+$/;
/** They load an addon on behalf of the package that calls them. */
const addonLoaders = ['bindings', 'node-gyp-build', 'node-gyp-build-optional-packages', '@neon-rs/load'];

export interface Addon {
  /** What a verdict calls it: the package that users install, or else its path from the workspace. */
  name: string;
  /** The package that holds the file, which may be one platform's build. */
  holder?: string;
}

/** `callers` are the files on the stack as it loads, innermost first. */
export function identifyAddon(file: string, callers: string[], root: string): Addon {
  const holder = packageOf(file);
  if (holder === undefined) return { name: relativePath(root, file) };
  // Prisma generates its engine into node_modules/.prisma.
  if (holder === '.prisma') return { name: '@prisma/client', holder };
  if (!platformSuffix.test(holder)) return { name: holder, holder };
  // The package that wraps a build has its name in the build's, as `sharp` has in `@img/sharp-linux-x64`.
  const wrapper = callers
    .map(packageOf)
    .find((name) => name !== undefined && name !== holder && !addonLoaders.includes(name));
  const isRelated = wrapper !== undefined && holder.includes(wrapper.replace(/^@|\/.*/g, ''));
  return { name: isRelated ? wrapper : holder, holder };
}

export function isEffectFree({ holder }: Addon): boolean {
  return holder !== undefined && effectFree.includes(holder.replace(platformSuffix, ''));
}

export function listsNative(allowNative: readonly string[], name: string): boolean {
  return allowNative.some((entry) => path.posix.normalize(entry) === name);
}
