// Addresses come from traces, which anyone may have written. They can name an export of a package, and nothing else.
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { isInside } from '../../common/paths';
import { LoadError } from './program';
import type { Registry } from './registry';
import { isInPackage, packageOfSpecifier, realPath } from './resolve';

const barredKeys = new Set(['__proto__', 'prototype', 'constructor']);

/** `from` is the absolute path of the workspace file from which packages are looked for. */
export async function loadForeign(address: string, from: string, registry: Registry): Promise<unknown> {
  const at = address.includes('#') ? address.lastIndexOf('#') : address.length;
  const place = address.slice(0, at);
  const member = address.slice(at + 1);
  const keys = member ? member.split('.') : [];
  if (keys.some((key) => barredKeys.has(key))) throw outside(address);
  const record = registry.obtain(
    place.startsWith('node:') && isBuiltin(place) ? place : fileOf(place, from, registry),
  );
  await registry.runToEnd(record);
  const exported = record.required();
  const found = keys.reduce(ownMember, exported) ?? search(exported, keys.at(-1));
  if (found === undefined)
    throw new LoadError('unresolved', place, `${place} does not export ${member}.`, true);
  return found;
}

function fileOf(place: string, from: string, registry: Registry): string {
  const { root } = registry.options;
  const inPackage = place.slice('npm:'.length);
  const name = place.startsWith('npm:') ? packageOfSpecifier(inPackage) : undefined;
  if (!name || /(^|\/)\.\.?(\/|$)|[\\\0]/.test(inPackage)) throw outside(place);
  const { resolver } = registry;
  // pnpm links the packages that only other packages depend on into a folder of its own.
  const folder =
    resolver.packageFolder(name, from) ??
    registry.loadedPackage(name) ??
    resolver.packageFolder(`.pnpm/node_modules/${name}`, from);
  if (!folder) throw new LoadError('unresolved', place, `The package ${name} is not installed.`, true);
  const path =
    inPackage === name
      ? registry.locate(name, from, 'require')
      : realPath(join(folder, inPackage.slice(name.length)));
  if (!path)
    throw new LoadError(
      'unresolved',
      place,
      `The package ${name} has no file ${inPackage.slice(name.length + 1)}.`,
      true,
    );
  const isAllowed = isInside(path, folder) && (isInPackage(path, root) || isInside(path, root));
  if (!isAllowed || !/\.[cm]?[jt]s$/.test(path)) throw outside(place);
  return path;
}

function outside(address: string): LoadError {
  return new LoadError('outside', address, `${address} is not in the workspace or its packages.`);
}

/** Compiled packages export through getters, so those are read too. */
function ownMember(owner: unknown, key: string): unknown {
  try {
    return owner && Object.hasOwn(owner, key) ? Reflect.get(owner, key) : undefined;
  } catch {
    return undefined;
  }
}

/** A class is recorded under its own name, which may not be the one that it is exported by. */
function search(exported: unknown, name: string | undefined): unknown {
  let level = [exported];
  for (let depth = 0; depth <= 2; depth++) {
    const found = level.find((value) => typeof value === 'function' && ownMember(value, 'name') === name);
    if (found || depth === 2) return found;
    const owners = level.filter(
      (value) => typeof value === 'function' || (typeof value === 'object' && value),
    );
    level = owners.flatMap((owner) =>
      Object.keys(owner as object)
        .filter((key) => !barredKeys.has(key))
        .map((key) => ownMember(owner, key)),
    );
  }
  return undefined;
}
