import { types } from 'node:util';
import type { Settings } from './source-files';

/** One exported variable. Importers hear of each new value. */
export class ExportedVariable {
  private value: unknown;
  private readonly listeners: ((value: unknown) => void)[] = [];

  set(value: unknown): void {
    this.value = value;
    for (const listener of this.listeners) listener(value);
  }

  follow(listener: (value: unknown) => void): void {
    this.listeners.push(listener);
    if (this.value !== undefined) listener(this.value);
  }
}

/** An object like a module's namespace, with plain data properties. */
export function emptyNamespace(): Record<string, unknown> {
  return Object.create(null, { [Symbol.toStringTag]: { value: 'Module' }, __esModule: { value: true } });
}

/** What `import` sees of a value that `require` gave. `name` is an export, or `*` for all. */
export function importFrom(exported: unknown, name: string, importer: Settings): unknown {
  const members = Object(exported) as Record<string, unknown>;
  if (types.isModuleNamespaceObject(exported)) return name === '*' ? exported : members[name];
  if (name !== 'default' && name !== '*') return members[name];
  // Node always gives `module.exports` as the default. Compilers first look whether it was an ES module once.
  const wasModule = !importer.isNative && members.__esModule;
  if (name === 'default') return wasModule ? members.default : exported;
  if (wasModule || importer.hasBareStar) return exported;
  const namespace = emptyNamespace();
  for (const key of Object.keys(members)) {
    if (key === 'default' || key === '__esModule') continue;
    // Reading some members of a package loads code or prints a warning.
    const isPlain = 'value' in (Object.getOwnPropertyDescriptor(members, key) ?? {});
    if (isPlain) namespace[key] = members[key];
    else Object.defineProperty(namespace, key, { enumerable: true, get: () => members[key] });
  }
  namespace.default = exported;
  return namespace;
}
