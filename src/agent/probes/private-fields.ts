// Reads the `#private` fields of workspace classes. The inspector takes a millisecond for an object, and does not see
// the fields that a compiler has turned into WeakMaps. A probe's condition inside the class can name both kinds.
import { types } from 'node:util';
import type { Node } from '@babel/types';
import type { NamedClass } from '../../source/outline';
import type { Scopes } from '../../source/scopes';
import { privateFieldsOf } from '../../source/walk';
import type { Inspector } from '../../values/inspector';
import { chainOf } from '../../values/intrinsics';

type Fields = [name: string, value: unknown][];

export interface FieldAccess {
  /** `<class address>.#field`. */
  key: string;
  /** Gives the field's WeakMap, or a function that gives its value in a list. */
  expression: string;
}

/** How a condition in the running function `node` gets at the fields of its class. */
export function fieldAccessesOf(file: string, cls: NamedClass, node: Node, scopes: Scopes): FieldAccess[] {
  const running = runningNames(node, scopes, cls.privateFields.length);
  return cls.privateFields.map((field, at) => {
    const key = `${file}#${cls.name}.${field}`;
    const name = running?.[at];
    if (name) return { key, expression: `o=>${name} in o&&[o.${name}]` };
    // The names that TypeScript, and esbuild or Babel, give to the WeakMap.
    const [typescript, others] = [`_${cls.name.replace(/\W/g, '_')}_${field.slice(1)}`, `_${field.slice(1)}`];
    return {
      key,
      expression: `typeof ${typescript}=='object'?${typescript}:typeof ${others}=='object'&&${others}`,
    };
  });
}

/** Those of the outermost class around a node that has `count` of them. A minifier renames them, and keeps their order. */
function runningNames(node: Node, scopes: Scopes, count: number): string[] | undefined {
  let found: string[] | undefined;
  for (let around = scopes.parentOf(node); around && count > 0; around = scopes.parentOf(around)) {
    if (around.type !== 'ClassBody') continue;
    const names = privateFieldsOf(around);
    if (names.length === count) found = names;
  }
  return found;
}

export class PrivateFields {
  /** The keys of the fields that the source declares, by prototype. */
  private readonly declared = new WeakMap<object, string[]>();
  /** What evaluates each field's `FieldAccess`, by its key. Known once a method of the class has run. */
  private readonly accesses = new Map<string, () => unknown>();
  /** The prototypes whose instances were found to have no other fields, such as those of a package's base class. */
  private readonly fullyDeclared = new WeakSet<object>();
  /** Only a class's own code can change its fields, so these hold until one of its methods runs. */
  private readonly untouched = new WeakMap<object, Fields>();

  constructor(private readonly inspector: Inspector) {}

  declare(prototype: object, keys: string[]): void {
    this.declared.set(prototype, keys);
  }

  show(key: string, access: () => unknown): void {
    this.accesses.set(key, access);
  }

  of(object: object): Fields {
    const prototype = Object.getPrototypeOf(object) as object;
    const keys = chainOf(object)
      .reverse()
      .flatMap((link) => this.declared.get(link) ?? []);
    const direct = keys.flatMap((key) => this.read(object, key));
    if (direct.length === keys.length && this.fullyDeclared.has(prototype)) return direct;
    const isUntouched = !keys.some((key) => this.accesses.has(key));
    if (isUntouched && this.untouched.has(object)) return this.untouched.get(object)!;

    const inspected = this.inspector.privatesOf(object);
    const fields: Fields =
      inspected.length === keys.length
        ? inspected.map(([, value], at) => [nameIn(keys[at]!), value])
        : [...inspected, ...direct.filter(([name]) => !inspected.some(([each]) => each === name))];
    const isAsDeclared =
      fields.length === keys.length && fields.every(([name], at) => name === nameIn(keys[at]!));
    if (!isAsDeclared || keys.length === 0) return fields;
    this.fullyDeclared.add(prototype);
    if (isUntouched) this.untouched.set(object, fields);
    return fields;
  }

  /** Nothing if the object lacks the field, or no method has shown it. */
  private read(object: object, key: string): Fields {
    let access: unknown;
    try {
      access = this.accesses.get(key)?.();
    } catch {
      // The WeakMap is not initialised yet.
    }
    if (types.isWeakMap(access)) return access.has(object) ? [[nameIn(key), access.get(object)]] : [];
    const found = typeof access === 'function' && (access as (object: object) => unknown[] | false)(object);
    return found ? [[nameIn(key), found[0]]] : [];
  }
}

function nameIn(key: string): string {
  return key.slice(key.lastIndexOf('#'));
}
