import { className } from '../../values/classes';
import { functionName, isObject, ownValue } from '../../values/intrinsics';
import { nameOf } from '../../values/value';
import type { Program } from '../loader/program';
import { inspector } from './inspector';

/** The class at an `npm:` address. A package need not export it from the file that defines it, or at all. */
export async function findInPackage(program: Program, address: string, from: string): Promise<unknown> {
  const name = nameOf(address);
  const file = address.slice(0, -name.length - 1);
  const entry = /^npm:(@[^/]+\/)?[^/]+/.exec(file)?.[0];
  const get = (at: string) => program.foreign(at, from).catch(() => undefined);
  const exported = (await get(address)) ?? (await get(`${entry}#${name}`));
  if (typeof exported === 'function') return exported;

  const exports = await get(`${file}#`);
  const members = isObject(exports) ? Object.keys(exports).map((key) => ownValue(exports, key)) : [];
  const isFunction = (value: unknown): value is object => typeof value === 'function';
  const functions = [exports, ...members].filter(isFunction).slice(0, 20);
  inspector().post('Debugger.enable');
  const visible = functions.flatMap((fn) => inspector().variablesAround(fn));
  inspector().post('Debugger.disable');
  return (
    visible.filter(isFunction).find((each) => functionName(each) === name) ?? unnamedAmong(functions, name)
  );
}

/** `exports.ValidationError = class extends Error {}` has no name, and is recorded under that of its base. */
function unnamedAmong(functions: object[], name: string): object | undefined {
  const [found, rival] = new Set(
    functions.filter((fn) => {
      const prototype = ownValue(fn, 'prototype');
      return !functionName(fn) && isObject(prototype) && className(prototype) === name;
    }),
  );
  // One with no base can't be told from those that its file keeps to itself.
  return rival || name === 'Object' ? undefined : found;
}

/** Whether the package that an address names is missing, so that installing it would help. */
export function isUninstalled(program: Program, address: string, from: string): Promise<boolean> {
  return program.foreign(address, from).then(
    () => false,
    (error: Error) => error.message.endsWith(' is not installed.'),
  );
}
