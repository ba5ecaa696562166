import { isUtf8 } from 'node:buffer';
import { escapeControls, isIdentifier, printPrimitive, quote, shorten } from './print-text';
import { isNode, nameOf, type Field, type Value, type ValueNode } from './value';

/** A node's text around its parts. Without `brackets` the head stands alone unless there are fields. */
interface Form {
  head: string;
  brackets?: '[]' | '{}';
}

interface Part {
  /** A field's name, or a Map's key. */
  label: string | { key: Value };
  value: Value;
  /** The step from the node to this part, as in a path. */
  step: string;
}

const bytesPerLine = 32;
const marks = {
  getter: 'get ',
  setter: 'set ',
  removed: '<deleted> ',
  private: '',
  hidden: '<hidden> ',
  prototype: '',
};

function classOf(node: ValueNode, plain: string): string {
  if (node.type === undefined) return plain;
  return node.type === 'null' ? '[null prototype]' : escapeControls(nameOf(node.type));
}

function printBytes(node: ValueNode, limit: number): string {
  const name = classOf(node, 'ArrayBuffer');
  const whole = String(node.data);
  const bytes = Buffer.from(whole.length > limit * 4 ? whole.slice(0, limit * 4) : whole, 'base64');
  if (name === 'Buffer' && isUtf8(bytes) && !/[^\P{Cc}\n\r\t]/u.test(bytes.toString())) {
    return `Buffer.from(${printString(bytes.toString(), limit)})`;
  }
  const elements = elementsOf(name, bytes) ?? Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0'));
  const [open, separator, close] = /Array$/.test(name) ? ['[', ', ', ']'] : ['<', ' ', '>'];
  if (limit < Infinity || elements.length <= bytesPerLine) {
    return `${name} ${open}${elements.join(separator)}${close}`;
  }
  let rows = '';
  for (let at = 0; at < elements.length; at += bytesPerLine) {
    rows += `\n  ${elements.slice(at, at + bytesPerLine).join(separator)}${separator.trim()}`;
  }
  return `${name} ${open}${rows}\n${close}`;
}

const typedArrays = [
  ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array],
];

/** The elements of a typed array as JavaScript literals, or nothing if `name` is no typed array's. */
export function elementsOf(name: string, bytes: Uint8Array): string[] | undefined {
  const Type = typedArrays.find((candidate) => candidate.name === name);
  if (!Type) return undefined;
  const aligned = Uint8Array.from(bytes.subarray(0, bytes.length - (bytes.length % Type.BYTES_PER_ELEMENT)));
  return Array.from<number | bigint>(new Type(aligned.buffer)).map(printPrimitive);
}

/** With no limit, each line of a text gets a line of its own, so that a diff shows which one changed. */
function printString(text: string, limit: number): string {
  if (limit < Infinity) return quote(text.slice(0, limit));
  return text.length < 40
    ? quote(text)
    : text
        .split(/(?<=\n)/)
        .map(quote)
        .join(' +\n  ');
}

/** `limit` is the most characters that the caller will show. */
function formOf(node: ValueNode, limit: number): Form {
  const data = (): string => escapeControls(String(node.data ?? '').slice(0, limit));
  const literal = (): string =>
    printPrimitive(typeof node.data === 'string' ? node.data.slice(0, limit) : node.data);
  switch (node.kind) {
    case 'object':
      return { head: classOf(node, ''), brackets: '{}' };
    case 'array':
      return {
        head: node.items ? classOf(node, '') : `${classOf(node, 'Array')}(${data()})`,
        brackets: '[]',
      };
    case 'map':
      return { head: classOf(node, 'Map'), brackets: '{}' };
    case 'set':
      return { head: classOf(node, 'Set'), brackets: '{}' };
    case 'error': {
      const message = node.fields?.find((field) => isMessage(node, field))?.value;
      return {
        head: `${classOf(node, 'Error')}(${typeof message === 'string' ? printString(message, limit) : ''})`,
      };
    }
    case 'date':
      return { head: `${classOf(node, 'Date')}(${literal()})` };
    case 'regexp':
      return { head: node.type ? `${classOf(node, '')}(${data()})` : data() };
    case 'url':
      return { head: `${classOf(node, 'URL')}(${literal()})` };
    case 'boxed':
      return { head: `${classOf(node, 'Object')}(${literal()})` };
    case 'bytes':
      return { head: printBytes(node, limit) };
    case 'view':
      return { head: `${classOf(node, 'DataView')} over`, brackets: '[]' };
    case 'symbol':
      if (node.type === 'well-known') return { head: `Symbol.${data().replace(/^Symbol\./, '')}` };
      return { head: `Symbol${node.type ? '.for' : ''}(${node.data === undefined ? '' : literal()})` };
    case 'promise':
      return {
        head: `${classOf(node, 'Promise')} <${data()}>`,
        brackets: node.items?.length ? '{}' : undefined,
      };
    case 'reference':
      return { head: `<${escapeControls(nameOf(String(node.data)))}>` };
    case 'standIn':
      return { head: node.type === 'Function' ? '<function>' : `<${classOf(node, 'object')}>` };
    case 'opaque':
      return { head: `<not copied: ${data()}>` };
    case 'cut':
      return { head: `<cut: ${data()}>` };
    case 'asLoaded':
      return { head: '<as loaded>' };
  }
}

function isMessage(node: ValueNode, field: Field): boolean {
  return node.kind === 'error' && field.key === 'message' && typeof field.value === 'string';
}

function* partsOf(node: ValueNode): Generator<Part> {
  let index = 0;
  for (const value of node.items ?? []) yield { label: '', value, step: `[${index++}]` };
  for (const [key, value] of node.entries ?? []) yield { label: { key }, value, step: `[${index++}]` };
  for (const field of node.fields ?? []) {
    if (isMessage(node, field) || field.flag === 'prototype') continue;
    const { key, value, flag } = field;
    const bare = typeof key === 'string' && (isIdentifier(key) || flag === 'private');
    const name =
      typeof key !== 'string' ? `[${formOf(key, 80).head}]` : bare ? escapeControls(key) : quote(key);
    const label = typeof key === 'string' && /^(0|[1-9]\d{0,14})$/.test(key) ? key : name;
    const mark = flag && node.kind !== 'error' ? marks[flag] : '';
    yield {
      label: `${mark}${label}: `,
      value,
      step: bare ? `.${name}` : label.startsWith('[') ? label : `[${label}]`,
    };
  }
}

function enclose({ head, brackets }: Form, inside: string): string {
  if (!brackets && inside === '') return head;
  const [open, close] = brackets ?? '{}';
  const pad = open === '{' && inside !== '' && !inside.startsWith('\n') ? ' ' : '';
  return `${head}${head && ' '}${open}${pad}${inside}${pad}${close}`;
}

/**
 * Readable JavaScript with one part to a line, so that a line diff shows what changed. An object that occurs
 * again is named by its first path, which starts with `name`.
 */
export function printValue(value: Value, name = 'value'): string {
  const paths = new Map<ValueNode, string>();
  function print(part: Value, path: string, indent: string): string {
    const indented = (text: string): string => text.replaceAll('\n', `\n${indent}`);
    if (!isNode(part))
      return typeof part === 'string' ? indented(printString(part, Infinity)) : printPrimitive(part);
    const first = paths.get(part);
    if (first !== undefined) return `<same as ${shorten(first, 200)}>`;
    if (!(part.kind === 'symbol' && part.type) && part.kind !== 'reference' && part.kind !== 'asLoaded')
      paths.set(part, path);
    const form = formOf(part, Infinity);
    const inner = `${indent}  `;
    let lines = '';
    for (const { label, value: child, step } of partsOf(part)) {
      const start =
        typeof label === 'string' ? label : `${print(label.key, `${path}.keys()${step}`, inner)} => `;
      const childPath = typeof label === 'string' ? path + step : `${path}.get(${printLine(label.key, 40)})`;
      lines += `\n${inner}${start}${print(child, childPath, inner)},`;
    }
    // A change of identity or of `Object.freeze` is a difference, so it has to show in a diff.
    const input =
      part.is && part.is !== path && !part.is.includes('#')
        ? `<the very ${shorten(escapeControls(part.is), 80)}> `
        : '';
    const head = `${input}${part.lock ? `<${part.lock}> ` : ''}${indented(form.head)}`.trimEnd();
    return enclose({ ...form, head }, lines && `${lines}\n${indent}`);
  }
  return print(value, name, '');
}

/** One line. What does not fit is folded from the inside out: `[{…}, {…}]`. */
export function printLine(value: Value, maxLength = 80): string {
  const open = new Set<ValueNode>();
  let folded = false;
  /** Stops early once the text is longer than `room`, so that the cost does not grow with the value. */
  function print(part: Value, levels: number, room: number): string {
    if (!isNode(part)) return typeof part === 'string' ? printString(part, maxLength) : printPrimitive(part);
    if (open.has(part)) return '<circular>';
    const form = formOf(part, maxLength);
    let inside = '';
    open.add(part);
    for (const { label, value: child } of partsOf(part)) {
      if (inside !== '') inside += ', ';
      if (levels === 0 || inside.length > room) {
        folded = true;
        inside += '…';
        break;
      }
      const left = room - inside.length - 2;
      inside += typeof label === 'string' ? label : `${print(label.key, levels - 1, left)} => `;
      inside += print(child, levels - 1, left);
    }
    open.delete(part);
    return inside === '…' ? enclose(form, '\n').replace(/\n(.)$/, '…$1') : enclose(form, inside);
  }
  let best = print(value, 1, maxLength);
  for (let levels = 2; folded && levels <= 12 && best.length <= maxLength; levels++) {
    folded = false;
    const fuller = print(value, levels, maxLength);
    if (fuller.length > maxLength) break;
    best = fuller;
  }
  return shorten(best, maxLength);
}
