// Writes recorded values as JavaScript that builds them. Recorded text only ever lands inside `quote`.
import { isUtf8 } from 'node:buffer';
import { hasProperties } from '../values/functions';
import { entryStep, fieldStep } from '../values/path';
import { elementsOf } from '../values/print';
import { isIdentifier, printPrimitive, quote } from '../values/print-text';
import { temporalName } from '../values/temporal';
import {
  forEachNode,
  isNode,
  nameOf,
  isHandle,
  rowMark,
  type Field,
  type Value,
  type ValueNode,
} from '../values/value';
import { Unwritable } from './imports';

export interface LiteralContext {
  /** The expression for a workspace address. Throws `Unwritable`. */
  expressionFor(address: string): string;
  /** Whether the object at this address is a constant, which the test must import rather than copy. */
  isConstant(address: string): boolean;
  /** Throws `Unwritable` for text, or a path, that a test can't hold. */
  admit(value: Value, path: string): void;
  needs(helper: 'instance'): void;
  /** A free variable name near `wish`. */
  claim(wish: string): string;
  /** Statements that have to run before the expressions. */
  lines: string[];
}

const width = 90;
const errorClass = /^global#((Eval|Range|Reference|Syntax|Type|URI)Error)$/;

/** Comma-separated parts in brackets, on one line if they fit. */
export function enclose(open: string, parts: string[], close: string): string {
  const pad = open.endsWith('{') && parts.length > 0 ? ' ' : '';
  const line = `${open}${pad}${parts.join(', ')}${pad}${close}`;
  const [only = ''] = parts;
  const fits = line.length <= width && !line.includes('\n');
  const isOneLongArgument = parts.length === 1 && open.endsWith('(') && only.includes('\n');
  if (fits || isOneLongArgument) return line;
  return `${open}\n${parts.map((part) => `  ${part.replaceAll('\n', '\n  ')},\n`).join('')}${close}`;
}

function sharedNodes(values: Value[]): Set<Value> {
  const met = new Set<Value>();
  const shared = new Set<Value>();
  const count = (value: Value): unknown => isNode(value) && (met.has(value) ? shared : met).add(value);
  values.forEach(count);
  forEachNode(values, ({ items = [], entries = [], fields = [] }) => {
    [...items, ...entries.flat(), ...fields.flatMap(({ key, value }) => [key, value])].forEach(count);
  });
  return shared;
}

function bytesOf(node: ValueNode): string | undefined {
  const bytes = Buffer.from(String(node.data), 'base64');
  const name = /^global#(\w+)$/.exec(node.type ?? 'global#ArrayBuffer')?.[1] ?? '';
  if (name === 'Buffer') {
    return isUtf8(bytes)
      ? `Buffer.from(${quote(bytes.toString())})`
      : `Buffer.from('${bytes.toString('base64')}', 'base64')`;
  }
  if (name === 'ArrayBuffer') return `Uint8Array.of(${bytes.join(', ')}).buffer`;
  const elements = elementsOf(name, bytes);
  return elements && `new ${name}([${elements.join(', ')}])`;
}

/** One graph of values. An object that occurs twice, or inside itself, gets a variable. */
export class Literals {
  private readonly shared: Set<Value>;
  private readonly variables = new Map<ValueNode, string>();
  private readonly open = new Set<ValueNode>();

  /** An `expected` value is compared by structure, so its locks don't matter and a unique symbol can't match. */
  constructor(
    values: Value[],
    private readonly around: LiteralContext,
    private readonly role: 'input' | 'expected',
  ) {
    this.shared = sharedNodes(values);
  }

  /** Like `write`, but the value is always held in a variable. */
  declare(value: Value, path: string, wish: string): string {
    const code = this.write(value, path);
    if (this.isVariable(value)) return code;
    const name = this.bind(wish, code);
    if (isNode(value)) this.variables.set(value, name);
    return name;
  }

  write(value: Value, path: string): string {
    this.around.admit(value, path);
    if (!isNode(value)) return printPrimitive(value);
    const known = this.variables.get(value);
    if (known) return known;
    if (
      value.is?.includes('#') &&
      (value.kind === 'symbol' || value.lock === 'frozen' || this.around.isConstant(value.is))
    ) {
      return this.imported(value.is, path);
    }
    const wish =
      /(\w+)$/.exec(path.replace(/^this$/, ''))?.[1] ??
      nameOf(value.type ?? 'shared').replace(/^./, (first) => first.toLowerCase());
    if (this.open.has(value)) {
      // Its parts refer back to it, so it starts empty and is filled below.
      if (value.kind !== 'object' && value.kind !== 'array')
        this.refuse(path, `part of a cycle through a ${value.kind}`);
      const shell = this.bind(
        wish,
        this.build({ kind: value.kind, type: value.type, items: value.items && [] }, path),
      );
      this.variables.set(value, shell);
      return shell;
    }
    this.open.add(value);
    const code = this.build(value, path, () => this.variables.get(value));
    this.open.delete(value);
    if (this.variables.has(value)) this.around.lines.push(`${code};`);
    else if (this.shared.has(value) && value.kind !== 'reference')
      this.variables.set(value, this.bind(wish, code));
    return this.variables.get(value) ?? code;
  }

  private isVariable(value: Value): boolean {
    return isNode(value) && this.variables.has(value);
  }

  private bind(wish: string, code: string): string {
    const name = this.around.claim(wish);
    this.around.lines.push(`const ${name} = ${code};`);
    return name;
  }

  private refuse(path: string, what: string): never {
    throw new Unwritable(`${path} is ${what}, which can't be written as code.`);
  }

  private imported(address: string, path: string): string {
    try {
      return this.around.expressionFor(address);
    } catch (error) {
      if (!(error instanceof Unwritable)) throw error;
      throw new Unwritable(`${path} needs ${nameOf(address)}, but ${error.message}`);
    }
  }

  private member(field: Field, path: string): string {
    const { key, value, flag } = field;
    const here = path + fieldStep(field);
    if (flag)
      this.refuse(
        here,
        flag === 'private' ? 'a private field' : flag === 'hidden' ? 'not enumerable' : `a ${flag}`,
      );
    const code = this.write(value, here);
    if (typeof key !== 'string') return `[${this.write(key, here)}]: ${code}`;
    // In a literal, only a computed `__proto__` makes a field.
    if (key === '__proto__') return `['__proto__']: ${code}`;
    return key === code && this.isVariable(value) ? key : `${isIdentifier(key) ? key : quote(key)}: ${code}`;
  }

  private build(node: ValueNode, path: string, shellOf?: () => string | undefined): string {
    const isMessage = ({ key }: Field): boolean => node.kind === 'error' && key === 'message';
    const core = this.core(node, path, node.fields?.find(isMessage)?.value);
    const members = (node.fields ?? [])
      .filter((field) => !isMessage(field))
      .map((field) => this.member(field, path));
    const fields = enclose('{', members, '}');
    const shell = shellOf?.();
    let code: string;
    if (shell)
      code = `Object.assign(${[shell, ...(node.items ? [core] : []), ...(members.length > 0 ? [fields] : [])].join(', ')})`;
    else if (node.kind !== 'object') code = members.length > 0 ? `Object.assign(${core}, ${fields})` : core;
    else if (node.type === undefined) code = fields;
    else if (node.type === 'null') code = `Object.assign(Object.create(null), ${fields})`;
    else {
      code = `instance(${this.imported(node.type, path)}, ${fields})`;
      this.around.needs('instance');
    }
    const lock = node.lock && { frozen: 'freeze', sealed: 'seal', closed: 'preventExtensions' }[node.lock];
    return lock && this.role === 'input' ? `Object.${lock}(${code})` : code;
  }

  /** The value without its fields. */
  private core(node: ValueNode, path: string, message: Value): string {
    const text = (): string => this.write(String(node.data), path);
    const items = (): string =>
      enclose(
        '[',
        (node.items ?? []).map((item, at) => this.write(item, `${path}[${at}]`)),
        ']',
      );
    const withClass = (code: string): string =>
      node.type ? `Object.setPrototypeOf(${code}, ${this.imported(node.type, path)}.prototype)` : code;
    switch (node.kind) {
      case 'object':
        if (isHandle(node)) return this.refuse(path, 'tied to a database');
        return node.members === rowMark ? this.refuse(path, "a row of an ORM's model") : '';
      case 'array':
        return withClass(node.items ? items() : `new Array(${Number(node.data)})`);
      case 'set':
        return withClass(`new Set(${items()})`);
      case 'map': {
        const entries = (node.entries ?? []).map(([key, value], at) =>
          enclose(
            '[',
            [this.write(key, `${path}[key ${at}]`), this.write(value, path + entryStep(key, at))],
            ']',
          ),
        );
        return withClass(`new Map(${enclose('[', entries, ']')})`);
      }
      case 'error': {
        const builtIn = errorClass.exec(node.type ?? '')?.[1];
        const code = `new ${builtIn ?? 'Error'}(${message === undefined ? '' : this.write(message, `${path}.message`)})`;
        return builtIn ? code : withClass(code);
      }
      case 'date':
        if (temporalName(node.type)) return this.refuse(path, `a Temporal.${nameOf(node.type ?? '')}`);
        if (node.data === 'Invalid Date' && this.role === 'expected')
          this.refuse(path, 'an invalid Date that equals no other');
        return withClass(`new Date(${text()})`);
      case 'regexp': {
        const [, source = '', flags = ''] = /^\/(.*)\/([a-z]*)$/s.exec(String(node.data)) ?? [];
        return withClass(`new RegExp(${this.write(source, path)}${flags && `, '${flags}'`})`);
      }
      case 'url':
        return `new ${String(node.data).startsWith('?') ? 'URLSearchParams' : 'URL'}(${text()})`;
      case 'boxed':
        return withClass(`Object(${this.write(node.data, path)})`);
      case 'bytes':
        return bytesOf(node) ?? this.refuse(path, `a ${nameOf(node.type ?? '')}`);
      case 'symbol':
        if (node.type === 'well-known') return `Symbol[${text()}]`;
        if (node.type === 'registered') return `Symbol.for(${text()})`;
        return this.role === 'input'
          ? `Symbol(${node.data === undefined ? '' : text()})`
          : this.refuse(path, 'a unique symbol');
      case 'reference':
        if (hasProperties(node)) return this.refuse(path, 'a function with properties');
        return this.imported(String(node.data), path);
      case 'standIn':
        return this.refuse(path, node.type === 'Function' ? 'a callback' : 'a live object');
      case 'opaque':
      case 'cut':
        return this.refuse(path, String(node.data));
      case 'promise':
        return this.refuse(path, 'a promise');
      case 'view':
        return this.refuse(path, 'a view on shared bytes');
      case 'asLoaded':
        return this.refuse(path, 'a part of a module variable');
    }
  }
}
