import { createRequire, isBuiltin } from 'node:module';

/** A built-in module that depends on Node's version, build or flags. Undefined where it is not available. */
export function optionalBuiltIn(name: string): object | undefined {
  if (!isBuiltin(name)) return undefined;
  // The warning about an experimental module would be wrong for a program that never uses it.
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return createRequire(process.execPath)(name) as object;
  } catch {
    return undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}
