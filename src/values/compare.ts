import { mapBoth } from '../common/lists';
import { alignAnywhere, alignInOrder, digest, keepsOrder, type Pair } from './align';
import { hasProperties } from './functions';
import { isNamespace, readableExports } from './namespaces';
import { entryStep, fieldStep } from './path';
import { isBookkeeping, isElement } from './react';
import { compareTexts, type CallSecrets } from './secrets/compare-texts';
import { placeholderPattern } from './secrets/text';
import { isNode, isWorkspaceAddress, nameOf, type Field, type Value, type ValueNode } from './value';

/** Stands in a mismatch where there is no value to show, only words: `(missing)`. */
export class Remark {
  constructor(readonly text: string) {}
}
export const missing = new Remark('(missing)');

export interface Mismatch {
  path: string;
  recorded: Value | Remark;
  replayed: Value | Remark;
  /** It lies in a stand-in's fields, which the real object may have changed by itself. */
  inStandIn: boolean;
}

/** By the address of a class, private fields that have another shape than they had. */
export type Reshaped = Record<string, string[]>;

export interface Rules {
  /** Why a path is left out, if it is. Asked only where there is a difference. */
  excuse?(path: string): string | undefined;
  unordered?(path: string): boolean;
  tolerance?: number;
  /** Inside instances of workspace classes, compare only the fields that both sides have. */
  renames?: boolean;
  /** These fields are left out. So is a difference in which field of its object a value was taken from. */
  reshaped?: Reshaped;
  /** A function that is played back, such as a mock, differs from every function that is not. */
  tellsStandIns?: boolean;
  /** Replays made both sides, so a function that is played back on one differs from one with an address on the other. */
  areReplays?: boolean;
  /** With it, a secret is the same as its placeholder. */
  secrets?: CallSecrets;
  /** Whether the class or function at a recorded address is now at another. */
  moved?(recorded: string, replayed: string): boolean;
}

/** Finds the paths at which two value graphs differ, and says which parts it could not compare. */
export class Comparison {
  readonly mismatches: Mismatch[] = [];
  /** Why each path that was left out was left out. */
  readonly leftOut = new Map<string, string>();
  /** The paths in `leftOut` whose values no snapshot holds, such as functions and sockets. */
  readonly unseen = new Set<string>();
  private readonly partners = new Map<ValueNode, { node: ValueNode; path: string }>();
  private readonly claimed = new Map<ValueNode, string>();
  private standIns = 0;
  private instances = 0;

  constructor(private readonly rules: Rules = {}) {}

  /** Call between graphs that were copied apart, and so share nothing. */
  nextGraph(): this {
    this.partners.clear();
    this.claimed.clear();
    return this;
  }

  report(path: string, recorded: Value | Remark, replayed: Value | Remark): void {
    const excuse = this.rules.excuse?.(path);
    if (excuse) this.leftOut.set(path, excuse);
    else this.mismatches.push({ path, recorded, replayed, inStandIn: this.standIns > 0 });
  }

  values(a: Value, b: Value, path: string): void {
    if (isUnreadBody(a, path)) return void this.leftOut.set(path, `it is ${String(a.data)}`);
    if (isNode(a) && a.kind === 'opaque' && !isNode(b)) return this.report(path, a, b);
    if (!isNode(a) || !isNode(b)) return this.samePrimitive(a, b, path) ? undefined : this.report(path, a, b);
    if ((this.rules.renames || this.rules.reshaped) && a.kind === 'standIn' && b.kind === 'standIn') return;
    const hasMoved = this.rules.reshaped && ((a.is && b.is) || this.isInReshaped(a.is ?? b.is));
    if (!this.rules.renames && !hasMoved && areLookalikes(a, b))
      return this.report(path, new Remark(String(a.is)), new Remark(String(b.is)));
    if (a.members === '*') return this.pattern(a, b, path);
    if (a.type === 'Function' && b.type === 'Function' && (hasProperties(a) || hasProperties(b)))
      return this.functions(a, b, path);
    if (this.handleUncopied(a, b, path)) return;
    if (!this.pairUp(a, b, path)) return;
    if (isNamespace(a) && isNamespace(b)) return this.namespaces(a, b, path);

    const bytes = (node: ValueNode) => node.kind === 'bytes' || node.kind === 'view';
    if (bytes(a) && bytes(b) && a.kind !== b.kind) {
      const shared = new Remark('bytes shared with another value');
      const own = new Remark('bytes of its own');
      return a.kind === 'view' ? this.report(path, shared, own) : this.report(path, own, shared);
    }
    if (a.kind !== b.kind || !this.sameType(a, b) || !this.sameData(a, b, path))
      return this.report(path, a, b);
    if (a.lock !== b.lock) this.report(path, new Remark(a.lock ?? 'open'), new Remark(b.lock ?? 'open'));

    const before = this.mismatches.length + this.leftOut.size;
    const isInstance = this.rules.renames && a.kind !== 'error' && isWorkspaceAddress(a.type);
    if (isInstance) this.instances++;
    if (a.kind === 'standIn') this.standIns++;
    if (a.kind === 'promise') this.values(a.items?.[0], b.items?.[0], path);
    else this.items(a, b, path);
    this.entries(a.entries ?? [], b.entries ?? [], path);
    this.fields(a, b, path);
    if (a.kind === 'standIn') this.standIns--;
    if (isInstance) this.instances--;
    if (this.rules.renames || hasMoved) return;
    // Today's value may also sit in a reshaped field. It then names its place in the inputs, where the recorded value
    // left that implied. The same place is no difference.
    if (this.rules.reshaped && !a.is && b.is?.endsWith(path.slice(path.lastIndexOf('.')))) return;

    const [was, is] = [a, b].map((node) =>
      node.is && node.is !== path && !rootOf(node.is).includes('#') ? node.is : undefined,
    );
    if (was !== is && before === this.mismatches.length + this.leftOut.size) {
      const remark = (input?: string) => new Remark(input ? `the very object ${input}` : 'another object');
      this.report(path, remark(was), remark(is));
    }
  }

  private isInReshaped(anchor = ''): boolean {
    const keys = Object.values(this.rules.reshaped ?? {}).flat();
    return anchor.split(/[.[]/).some((step) => keys.includes(step));
  }

  /** A function's properties are compared only if the recording has them, since release 1 stored none. */
  private functions(a: ValueNode, b: ValueNode, path: string): void {
    if (a.kind === 'reference' && b.kind === 'reference') {
      if (!this.sameData(a, b, path)) return this.report(path, a, b);
    } else if (a.is === undefined || a.is !== b.is) this.leftOut.set(path, 'it is a function');
    if (!hasProperties(a) || b.kind === 'standIn' || !this.pairUp(a, b, path)) return;
    const [was, is] = mapBoth(a, b, (node) => ({
      ...node,
      fields: node.fields?.filter(({ key }) => key !== 'prototype'),
    }));
    this.fields(was, is, path);
  }

  /** Each loader and compiler builds a namespace in its own way, so only the exports count. */
  private namespaces(a: ValueNode, b: ValueNode, path: string): void {
    const { exports, unread } = readableExports(a, b);
    for (const { key } of unread)
      this.leftOut.set(path + fieldStep({ key }), 'it is exported through a getter');
    this.fields(...exports, path);
  }

  /** Compares the parts that a destructuring pattern took. */
  private pattern(a: ValueNode, b: ValueNode, path: string): void {
    a.items?.forEach((item, at) => item !== undefined && this.values(item, b.items?.[at], `${path}[${at}]`));
    for (const field of a.fields ?? []) {
      this.values(
        field.value,
        b.fields?.find(({ key }) => key === field.key)?.value,
        path + fieldStep(field),
      );
    }
  }

  private samePrimitive(a: Value, b: Value, path: string): boolean {
    if (Object.is(a, b)) return true;
    const { tolerance } = this.rules;
    if (typeof a === 'number' && typeof b === 'number' && tolerance && Math.abs(a - b) <= tolerance) {
      this.leftOut.set(path, `it is within the tolerance of ${tolerance}`);
      return true;
    }
    if (typeof a !== 'string' || typeof b !== 'string') return false;
    // Release 1 kept the backslashes of a Windows path.
    if (a.includes('<workspace>\\') && a.replaceAll('\\', '/') === b.replaceAll('\\', '/')) return true;
    const found = compareTexts(a, b, this.rules.secrets);
    if (typeof found === 'object') this.leftOut.set(path, found.leftOut);
    return found !== false;
  }

  /** Handles the nodes whose contents no snapshot holds, and gives false for any other. */
  private handleUncopied(a: ValueNode, b: ValueNode, path: string): boolean {
    const leaveOut = (why: string): true => {
      this.leftOut.set(path, why);
      this.unseen.add(path);
      return true;
    };
    if (a.kind === 'cut' || b.kind === 'cut') {
      const sameCut = a.kind === b.kind && a.data === b.data;
      // The limit on values is shared, so where a snapshot runs out depends on what came before.
      const ranOut = [a, b].some((node) => / values$/.test(String(node.data))) && this.mismatches.length > 0;
      if (sameCut || ranOut) return leaveOut(`it is ${String((a.kind === 'cut' ? a : b).data)}`);
      this.report(path, a, b);
      return true;
    }
    if (a.type === 'Function' && b.type === 'Function') {
      if (a.kind === b.kind && a.kind !== 'opaque') return false;
      if (this.rules.areReplays && a.kind !== 'opaque' && b.kind !== 'opaque') return false;
      const isPlayed = (value: Value): boolean => isNode(value) && value.kind === 'standIn';
      if (this.rules.tellsStandIns && (isPlayed(b) || b.fields?.some(({ value }) => isPlayed(value))))
        return false;
      return (a.is !== undefined && a.is === b.is) || leaveOut('it is a function');
    }
    if (a.kind !== 'opaque' && b.kind !== 'opaque') return false;
    if (nameOf(a.type ?? '') !== nameOf(b.type ?? '') || (!a.type && a.data !== b.data)) return false;
    return leaveOut(`it is ${String((a.kind === 'opaque' ? a : b).data)}`);
  }

  /** Notes that two nodes correspond. False if either was met before: then only the sharing is compared. */
  private pairUp(a: ValueNode, b: ValueNode, path: string): boolean {
    const partner = this.partners.get(a);
    const claim = this.claimed.get(b);
    if (!partner && claim === undefined) {
      this.partners.set(a, { node: b, path });
      this.claimed.set(b, path);
      return true;
    }
    if (partner?.node === b) return false;
    if (digest(a) !== digest(b)) this.report(path, a, b);
    else {
      const remark = (other?: string) =>
        new Remark(other ? `the same object as ${other}` : 'an object of its own');
      this.report(path, remark(partner?.path), remark(claim));
    }
    return false;
  }

  private sameType({ type: a = '' }: ValueNode, { type: b = '' }: ValueNode): boolean {
    // In an outcome that release 1 derived, an input's local class has lost its name.
    if (a === b || (a === 'local#Object' && b.startsWith('local#'))) return true;
    // Only the workspace has addresses that both the agent and replay can tell.
    if (!isWorkspaceAddress(a) || !isWorkspaceAddress(b)) return nameOf(a) === nameOf(b);
    return this.rules.moved?.(a, b) ?? false;
  }

  private sameData(a: ValueNode, b: ValueNode, path: string): boolean {
    if (a.kind !== 'reference') return this.samePrimitive(a.data, b.data, path);
    return a.data === b.data || (this.rules.moved?.(String(a.data), String(b.data)) ?? false);
  }

  private items({ items: a = [], kind }: ValueNode, { items: b = [] }: ValueNode, path: string): void {
    const unordered = this.rules.unordered?.(path) ?? false;
    let pairs: Pair[];
    if (!unordered && a.length === b.length && (a.length < 4 || a.every((item, at) => item === b[at]))) {
      pairs = a.map((_, at) => [at, at]);
    } else {
      const [left, right] = [a.map((item) => digest(item)), b.map((item) => digest(item))];
      pairs = unordered ? alignAnywhere(left, right, true) : alignInOrder(left, right);
      if (unordered && !keepsOrder(pairs)) this.leftOut.set(`the order of ${path}`, 'a rule says so');
    }
    for (const [from, to] of pairs) {
      const here =
        kind === 'view' ? path + ['.buffer', '.byteOffset', '.byteLength'][from] : `${path}[${from}]`;
      if (to < 0) this.report(here, a[from], missing);
      else if (from < 0) this.report(`${path}[${to}]`, missing, b[to]);
      else this.values(a[from], b[to], here);
    }
  }

  private entries(a: [Value, Value][], b: [Value, Value][], path: string): void {
    if (a.length + b.length === 0) return;
    const keys = (entries: [Value, Value][]) => entries.map(([key]) => digest(key));
    const [left, right] = mapBoth(a, b, (entries) => entries.map(([key]) => key));
    const pairs = this.withSecretKeys(alignAnywhere(keys(a), keys(b), false), left, right);
    for (const [from, to] of pairs) {
      const [was, is] = [a[from], b[to]];
      const here = path + (was ? entryStep(was[0], from) : entryStep(is?.[0], to));
      if (!was || !is) this.report(here, was ? was[1] : missing, is ? is[1] : missing);
      else {
        this.values(was[0], is[0], `${path}[key ${from}]`);
        this.values(was[1], is[1], here);
      }
    }
    if (keepsOrder(pairs)) return;
    const keyList = (entries: [Value, Value][]): Value => ({
      kind: 'array',
      items: entries.map(([key]) => key),
    });
    if (this.rules.unordered?.(path)) this.leftOut.set(`the order of ${path}`, 'a rule says so');
    else this.report(`${path}.keys()`, keyList(a), keyList(b));
  }

  /** Also pairs a key that has a placeholder with the one that has its secret. */
  private withSecretKeys(pairs: Pair[], left: Value[], right: Value[]): Pair[] {
    const { secrets } = this.rules;
    const isRedacted = (key: Value): boolean => typeof key === 'string' && placeholderPattern.test(key);
    const added = new Set(pairs.filter(([from]) => from < 0).map(([, to]) => to));
    if (!secrets || added.size === 0 || ![...left, ...right].some(isRedacted)) return pairs;
    const isSame = (was: Value, is: Value): boolean =>
      typeof was === 'string' && typeof is === 'string' && compareTexts(was, is, secrets) !== false;
    return pairs.flatMap(([from, to]): Pair[] => {
      if (from < 0) return added.has(to) ? [[from, to]] : [];
      const partner = to < 0 ? [...added].find((at) => isSame(left[from], right[at])) : undefined;
      if (partner !== undefined) added.delete(partner);
      return [[from, partner ?? to]];
    });
  }

  private fields(a: ValueNode, b: ValueNode, path: string): void {
    const reshaped: unknown[] = this.rules.reshaped?.[a.type ?? ''] ?? [];
    // Release 1 stored React's internal fields of an element. They are passed over on both sides.
    const areElements = isElement(a) && isElement(b);
    const counts = ({ key, flag }: Field): boolean =>
      flag !== 'prototype' && !reshaped.includes(key) && !(areElements && isBookkeeping(key));
    const [left, right] = mapBoth(a, b, ({ fields }) => fields?.filter(counts) ?? []);
    const [leftKeys, rightKeys] = [left.map(fieldKey), right.map(fieldKey)];
    const inStep = left.length === right.length && leftKeys.every((key, at) => key === rightKeys[at]);
    const pairs = inStep
      ? left.map((_, at): Pair => [at, at])
      : this.withSecretKeys(alignAnywhere(leftKeys, rightKeys, false), leftKeys, rightKeys);
    const shown = (field?: Field) =>
      !field ? missing : field.flag === 'removed' ? new Remark('(deleted)') : field.value;
    for (const [from, to] of pairs) {
      const [was, is] = [left[from], right[to]];
      const field = was ?? is;
      if (!field) continue;
      const here = path + fieldStep(field);
      if ((!was || !is) && this.instances > 0) this.leftOut.set(here, 'only one version of the class has it');
      else if (!was || !is || (was.flag === 'removed') !== (is.flag === 'removed'))
        this.report(here, shown(was), shown(is));
      else if (a.kind === 'error' && was.key === 'message' && sameMessage(a, was.value, is.value)) continue;
      else if (was.flag !== is.flag) {
        this.report(here, new Remark(was.flag ?? 'enumerable'), new Remark(is.flag ?? 'enumerable'));
      } else this.values(was.value, is.value, here);
    }
  }
}

/** Tells the fields of one node apart. */
export function fieldKey({ key, flag }: Field): string {
  const space = flag === 'hidden' || flag === 'removed' ? '' : (flag ?? '');
  return `${space} ${typeof key === 'string' ? `"${key}` : `@${String(key.data)}`}`;
}

export function compare(recorded: Value, replayed: Value, path = 'value', rules: Rules = {}): Comparison {
  const comparison = new Comparison(rules);
  comparison.values(recorded, replayed, path);
  return comparison;
}

/** Looks no further than the first mismatch. */
class ShortComparison extends Comparison {
  override values(a: Value, b: Value, path: string): void {
    if (this.mismatches.length === 0) super.values(a, b, path);
  }
}

/** Whether `compare` would find a mismatch. It stops at the first. */
export function differ(a: Value, b: Value, rules: Rules = {}): boolean {
  const comparison = new ShortComparison(rules);
  comparison.values(a, b, 'value');
  return comparison.mismatches.length > 0;
}

/** The variable or input that an anchor starts from. */
export function rootOf(anchor: string): string {
  return /^(?:args|this|closure|newTarget)(?=$|[.[])|^.*?\.\w+#[^.[]*/.exec(anchor)?.[0] ?? anchor;
}

/** Traces from release 1 have a placeholder for the body of a Request that was given to `fetch`. */
function isUnreadBody(value: Value, path: string): value is ValueNode & { kind: 'opaque' } {
  if (!isNode(value) || value.kind !== 'opaque') return false;
  return /^asked\.fetch.*\.body$/.test(path) && /#ReadableStream$/.test(value.type ?? '');
}

/** Whether the two are equal values that were taken from different places of one variable or input. */
function areLookalikes(a: ValueNode, b: ValueNode): boolean {
  if (!a.is || !b.is || a.is === b.is) return false;
  return rootOf(a.is) === rootOf(b.is) && digest(a) === digest(b);
}

function sameMessage(error: ValueNode, a: Value, b: Value): boolean {
  if (error.type !== 'global#TypeError' || typeof a !== 'string' || typeof b !== 'string') return false;
  return withoutSourceText(a) === withoutSourceText(b);
}

/** V8's TypeErrors quote source text and depend on syntax, so the same fault reads differently after a refactoring. */
function withoutSourceText(message: string): string {
  return message
    .replace(/^(\(0 ?, ?)?\S+(?= is not (a function|iterable|async iterable|a constructor))/, '')
    .replace(
      /^Cannot destructure property ('.*?') of '.*' as it is (\w+)\.$/s,
      'Cannot read properties of $2 (reading $1)',
    );
}
