// Source text for functions that no variable holds: inner functions, field arrows, and those whose statement failed.
import type * as t from '@babel/types';
import { cached } from '../../common/maps';
import { closureOf, unitOf } from '../../source/closure';
import { linesOf, type Lines } from '../../source/lines';
import { endOf, startOf } from '../../source/offsets';
import { parse } from '../../source/parse';
import { analyseScopes, ancestorsOf, type Scopes } from '../../source/scopes';
import { definitionOf } from '../../source/variables';
import {
  contains,
  isClass,
  isField,
  isFunction,
  keyName,
  saysUseStrict,
  walk,
  type FunctionNode,
} from '../../source/walk';
import { hookArgument } from './assemble';
import type { CompiledFile } from './compile';
import { inferredName, asLiteral } from './text-edits';

/**
 * Evaluated at `anchor`, `code` gives an object with a method `build(closure)`. Called on the receiver, that returns
 * the copy and a function that reads the closure variables.
 */
export interface Copy {
  anchor: number;
  code: string;
  /** The anchor is in a class, and the copy's `super` is that of an instance or of the class. */
  home?: 'instance' | 'static';
}

/** A place in the running module at which code can be evaluated, with the names that are visible there. */
interface Anchor {
  id: number;
  /** The block or class whose names it sees. */
  node: t.Node;
}

const known = new WeakMap<CompiledFile, Copies>();

export function copiesOf(compiled: CompiledFile): Copies {
  return cached(known, compiled, () => new Copies(compiled));
}

/** Reads the compiled code, in which the types are gone and the hooks are in place. */
class Copies {
  private readonly scopes: Scopes;
  private readonly lines: Lines;
  private readonly functions = new Map<number, FunctionNode>();
  private readonly classes = new Map<number, t.Class>();
  private readonly anchors = new Map<t.Node, Anchor>();
  private readonly made = new Map<t.Node, Copy>();

  constructor(private readonly compiled: CompiledFile) {
    const { code, hooks } = compiled;
    const ast = parse(code, 'compiled.js', true);
    this.scopes = analyseScopes(ast);
    this.lines = linesOf(code);
    walk(ast.program, (node, parent) => {
      if (node.type !== 'ExpressionStatement' || !parent) return;
      const outer = this.scopes.parentOf(parent);
      // The parent of a static block is the body of its class.
      const owner = parent.type === 'StaticBlock' ? outer && this.scopes.parentOf(outer) : parent;
      if (!owner) return;
      const [fn, cls, id] = ['enter', 'defineClass', 'anchor'].map((hook) => hookArgument(node, hooks, hook));
      if (fn !== undefined && isFunction(outer)) this.functions.set(fn, outer);
      if (cls !== undefined && isClass(owner)) this.classes.set(cls, owner);
      if (id !== undefined) this.anchors.set(owner, { id, node: isFunction(outer) ? outer : owner });
    });
  }

  /** A copy of a function, or of the class or object that it can't be written without. */
  ofFunction(index: number): Copy | undefined {
    const node = this.functions.get(index);
    if (!node) return undefined;
    const unit = unitOf(node, this.scopes);
    return this.copy(this.anchors.has(unit) ? node : unit);
  }

  /** For each field that a class gives every instance, a copy of its initial value if that needs no argument. */
  fieldsOf(cls: number, constructor: number): Map<string, Copy | 'undefined' | undefined> {
    const fields = new Map<string, Copy | 'undefined' | undefined>();
    const members = this.classes.get(cls)?.body.body ?? [];
    for (const member of members) {
      const name =
        isField(member) && !member.static && keyName(member.key, 'computed' in member && member.computed);
      if (name) fields.set(name, member.value ? this.copy(member.value, name) : 'undefined');
    }
    const method = members.find((member) => member.type === 'ClassMethod' && member.kind === 'constructor');
    const node = isFunction(method) ? method : this.functions.get(constructor);
    if (node?.body.type !== 'BlockStatement') return fields;
    for (const statement of node.body.body) {
      if (statement.type !== 'ExpressionStatement' || statement.expression.type !== 'AssignmentExpression')
        continue;
      const { left, right, operator } = statement.expression;
      const isOwn =
        operator === '=' && left.type === 'MemberExpression' && left.object.type === 'ThisExpression';
      const name = isOwn && keyName(left.property, left.computed);
      if (!name) continue;
      const needsCall = this.scopes.referencesIn(right).some(({ node: id, binding }) => {
        return binding
          ? contains(node, binding.scope.node) && !contains(right, binding.id)
          : id.name === 'arguments';
      });
      fields.set(name, needsCall ? undefined : this.copy(right));
    }
    return fields;
  }

  private copy(unit: t.Node, name?: string): Copy {
    return cached(this.made, unit, () => this.write(unit, name));
  }

  /** The nearest anchor around a unit, the outermost node below it, and whether the code between them is strict. */
  private placeOf(unit: t.Node): { anchor: Anchor; member: t.Node; isStrict: boolean } {
    let member = unit;
    let isStrict = false;
    for (const node of ancestorsOf(unit, this.scopes)) {
      isStrict ||= isClass(node) || saysUseStrict(node);
      const anchor = this.anchors.get(node);
      if (anchor) return { anchor, member, isStrict };
      if (node.type !== 'ClassBody') member = node;
    }
    throw new Error('The compiled module has no anchor at its top level.');
  }

  private write(unit: t.Node, name: string | undefined): Copy {
    const { code, hooks, mapComment } = this.compiled;
    const { anchor, member, isStrict } = this.placeOf(unit);
    const { node: home } = anchor;
    const { variables, siblings } = closureOf(unit, ({ scope }) => contains(scope.node, home), this.scopes);
    const names = variables.map((binding) => binding.name);

    const text = (node: t.Node): string => code.slice(startOf(node), endOf(node));
    const pieces = siblings.flatMap((binding) => {
      const node = definitionOf(binding);
      if (!node) return [];
      const isHoisted = node.type === 'FunctionDeclaration';
      return {
        start: startOf(node),
        open: isHoisted ? '' : `let ${binding.name}=`,
        text: text(node),
        close: ';',
      };
    });
    const open = `const ${hooks}unit=()=>`;
    const holder = siblings.find((binding) => binding.node !== unit && definitionOf(binding) === unit);
    if (holder) {
      // It refers to itself by a variable. A second copy would be another function, with another prototype.
      pieces.push({ start: endOf(unit), open, text: holder.name, close: ';' });
    } else if (isFunction(unit) && 'key' in unit) {
      // A method alone, under a key that needs nothing from outside.
      const start = unit.computed ? code.indexOf(']', endOf(unit.key)) + 1 : endOf(unit.key);
      const key = asLiteral(keyName(unit.key, unit.computed) ?? '');
      const head = `${open}({${unit.async ? 'async ' : ''}${unit.generator ? '*' : ''}${key}`;
      pieces.push({ start, open: head, text: code.slice(start, endOf(unit)), close: `})[${key}];` });
    } else {
      const key = asLiteral(name ?? inferredName(this.scopes.parentOf(unit)));
      pieces.push({
        start: startOf(unit),
        open: `${open}({[${key}]:(`,
        text: text(unit),
        close: `)})[${key}];`,
      });
    }

    let output = `({build(${hooks}c){${isStrict ? "'use strict';" : ''}let {${names.join()}}=${hooks}c;`;
    for (const piece of pieces.sort((a, b) => a.start - b.start)) {
      output += piece.open;
      if (mapComment) output += this.padding(output, piece.start);
      output += piece.text + piece.close;
    }
    output += `return [${hooks}unit(),()=>({${names.join()}})]}})${mapComment}`;
    const side = 'static' in member && member.static ? 'static' : 'instance';
    return { anchor: anchor.id, code: output, home: isClass(home) ? side : undefined };
  }

  /** For a debugger, a copy keeps the position of its original, so that the module's source map holds for it too. */
  private padding(output: string, start: number): string {
    const here = linesOf(output).positionAt(output.length);
    const { lineNumber, columnNumber } = this.lines.positionAt(start);
    if (lineNumber > here.lineNumber)
      return '\n'.repeat(lineNumber - here.lineNumber) + ' '.repeat(columnNumber);
    return lineNumber === here.lineNumber ? ' '.repeat(Math.max(0, columnNumber - here.columnNumber)) : '';
  }
}
