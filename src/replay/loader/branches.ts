// Adds hooks that report which way each condition of a named function goes. Only the check of new calls has them.
import type * as t from '@babel/types';
import { hashText } from '../../source/hash';
import { endOf, startOf } from '../../source/offsets';
import type { FunctionSite, Survey } from '../../source/survey';
import { boundIdentifiers, unwrap, walk } from '../../source/walk';
import type { TextEdits } from './text-edits';

/** One way that a condition can go, or the start of a block. */
export interface Branch {
  /** A hash of the condition's text, so it stays the same when other code is edited. */
  name: string;
  /** The index of the named function that it is written in. */
  owner: number;
  /** Equal sides lead the same way, and a loop's `at < length` never comes to this one. */
  isOptional?: boolean;
}

export interface BranchListener {
  /** Changes with each call. A branch is reported once in a round. */
  readonly round: number;
  /** Hears of each branch that is not optional, as its file loads. */
  onLoad(id: string, name: string): void;
  /** Numbers this call of a function. It is negative if the listener wants the call's inputs. */
  onEntry(id: string): number;
  onInputs(id: string, inputs: { self: unknown; args: unknown[]; newTarget: unknown }): void;
  /** `entry` is the number of the function's call that it was reached in. */
  onBranch(id: string, name: string, entry: number): void;
}

const comparisons = {
  '<': (a: number, b: number) => a < b,
  '<=': (a: number, b: number) => a <= b,
  '>': (a: number, b: number) => a > b,
  '>=': (a: number, b: number) => a >= b,
};

/** What the code of one file calls. `ids` are its named functions. */
export function branchHooks(branches: Branch[], ids: string[], listener: BranchListener | undefined): object {
  const reportedIn = new Uint32Array(branches.length);
  for (const { name, owner, isOptional } of branches)
    if (!isOptional) listener?.onLoad(ids[owner] as string, name);
  function branch(index: number, entry: number): void {
    if (!listener || reportedIn[index] === listener.round) return;
    reportedIn[index] = listener.round;
    const { name, owner } = branches[index] as Branch;
    listener.onBranch(ids[owner] as string, name, Math.abs(entry));
  }
  return {
    branch,
    entry: (index: number) => listener?.onEntry(ids[index] as string) ?? 0,
    inputs(index: number, self: unknown, args: ArrayLike<unknown>, newTarget: unknown) {
      listener?.onInputs(ids[index] as string, { self, args: Array.from(args), newTarget });
    },
    test(index: number, entry: number, value: unknown) {
      branch(value ? index : index + 1, entry);
      return value;
    },
    given(index: number, entry: number, value: unknown) {
      branch(value === undefined || value === null ? index + 1 : index, entry);
      return value;
    },
    compare(index: number, entry: number, a: number, operator: keyof typeof comparisons, b: number) {
      const result = comparisons[operator](a, b);
      // Equal sides are a branch of their own, since only they tell `<` from `<=`.
      branch(index + (a === b ? 2 : Number(result)), entry);
      return result;
    },
  };
}

export class BranchWatcher {
  readonly branches: Branch[] = [];
  private readonly namesakes = new Map<string, number>();
  private readonly named: Set<t.Node>;
  /** The variable that holds the number of the running call. */
  private readonly entry: string;

  constructor(
    private readonly source: Survey,
    private readonly hooks: string,
    private readonly edits: TextEdits,
  ) {
    this.named = new Set(source.functions.map(({ node }) => node));
    this.entry = `${hooks}e`;
  }

  /** The statements that go at the top of a named function's body. */
  prologue(site: FunctionSite, owner: number): string {
    const { hooks, entry } = this;
    const inputs = inputsOf(site);
    const give = inputs ? `if(${entry}<0)${hooks}.inputs(${owner},${inputs});` : '';
    return `var ${entry}=${hooks}.entry(${owner});${give}${hooks}.branch(${this.add(owner, '', 1)});`;
  }

  /** Call it once the function's other edits are made, so that these go inside them. */
  watch({ node: fn }: FunctionSite, owner: number): void {
    walk(fn.body, (node, parent = fn) => {
      // A member of an enum has to stay a constant.
      if (this.named.has(node) || node.type === 'TSEnumDeclaration') return false;
      if (node.type === 'SwitchCase') this.watchBlock(owner, node.test ?? node, node.consequent[0]);
      else if (node.type === 'CatchClause') this.watchBlock(owner, node.param ?? node, node.body.body[0]);
      else if (isCalledOrTakenApart(node, parent) && !isChain(node)) return false;
      else if (node.type === 'BinaryExpression' && node.operator in comparisons)
        this.watchComparison(owner, node);
      else if (isCondition(node, parent)) this.watchCondition(owner, node, parent);
      return true;
    });
  }

  private watchBlock(owner: number, label: t.Node, first: t.Node | undefined): void {
    if (!first) return;
    const text = this.textOf(label).split(/[:{]/)[0] ?? '';
    this.edits.insert(startOf(first), `;${this.hooks}.branch(${this.add(owner, text, 1)});`);
  }

  private watchCondition(owner: number, node: t.Node, parent: t.Node): void {
    const asksIfGiven = parent.type === 'LogicalExpression' && parent.operator === '??';
    const hook = `${this.hooks}.${asksIfGiven ? 'given' : 'test'}`;
    this.edits.wrap(node, ` ${hook}(${this.add(owner, this.textOf(node), 2)},(`, '))');
  }

  private watchComparison(owner: number, node: t.BinaryExpression): void {
    const from = endOf(node.left);
    const between = this.source.text.slice(from, startOf(node.right));
    // A comment there may hold the operator too.
    if (between.includes('/')) return;
    const at = from + between.indexOf(node.operator);
    this.edits.replace(at, at + node.operator.length, `,"${node.operator}",`);
    const likeEqual = Number(node.operator.endsWith('='));
    this.edits.wrap(node, ` ${this.hooks}.compare(${this.add(owner, this.textOf(node), 3, likeEqual)},`, ')');
  }

  /** Adds `ways` branches, and gives the first two arguments of their hook. */
  private add(owner: number, text: string, ways: number, optionalWay?: number): string {
    const key = `${this.source.functions[owner]?.fn.name} ${text}`;
    const ordinal = this.namesakes.get(key) ?? 0;
    this.namesakes.set(key, ordinal + 1);
    const hash = hashText(`${key} ${ordinal}`).slice(0, 6);
    const first = this.branches.length;
    for (let way = 0; way < ways; way++)
      this.branches.push({ name: hash + way, owner, isOptional: way === optionalWay });
    return `${first},${this.entry}`;
  }

  private textOf(node: t.Node): string {
    return this.source.text
      .slice(startOf(node), endOf(node))
      .slice(0, 200)
      .replace(/[\s'"()]/g, '');
  }
}

function isCondition(node: t.Node, parent: t.Node): boolean {
  // Its operands are watched instead. A function would lose the name that it gets from its place.
  if (node.type === 'LogicalExpression' || /Function|Class|Literal/.test(unwrap(node).type)) return false;
  if (parent.type === 'LogicalExpression') return true;
  if (node.type === 'BinaryExpression' && /^[=!]==?$/.test(node.operator)) return true;
  return parent.type !== 'SwitchCase' && 'test' in parent && parent.test === node;
}

/** V8 quotes such an expression in its error, as in `(a || b) is not a function`. A hook must not show there. */
function isCalledOrTakenApart(node: t.Node, parent: t.Node): boolean {
  if (parent.type === 'VariableDeclarator') return parent.init === node && parent.id.type !== 'Identifier';
  if (parent.type === 'ForOfStatement') return parent.right === node;
  return (
    parent.type === 'SpreadElement' ||
    ('callee' in parent && parent.callee === node) ||
    ('object' in parent && parent.object === node)
  );
}

/** V8 quotes neither the arguments of a call nor the body of a function. */
function isChain(node: t.Node): boolean {
  return !/^(Logical|Conditional|Binary)Expression$/.test(unwrap(node).type);
}

/** The receiver, arguments and `new.target` of a function that can be called on its own with just those. */
function inputsOf({ node, fn }: FunctionSite): string | undefined {
  const shadows = node.params.flatMap(boundIdentifiers).some(({ name }) => name === 'arguments');
  if (fn.generator || fn.inline || fn.closure.length > 0 || shadows) return undefined;
  if (node.type !== 'ArrowFunctionExpression') {
    const self = fn.usesThis && fn.kind !== 'constructor' ? 'this' : 'void 0';
    return `${self},arguments,new.target`;
  }
  // An arrow has only its parameters, and a default or a pattern hides what it was given.
  const names = node.params.map((param) => (param.type === 'Identifier' ? param.name : undefined));
  return fn.usesThis || names.includes(undefined) ? undefined : `void 0,[${names.join()}]`;
}
