import type * as t from '@babel/types';
import { startOf } from '../../source/offsets';
import { ancestorsOf } from '../../source/scopes';
import type { Survey } from '../../source/survey';
import { definitionOf } from '../../source/variables';
import { contains, isFunction, isTypeOnly, walk } from '../../source/walk';
import { isCallee } from '../../source/wrappers';

/** What the runtime knows of a top-level statement. */
export interface TopLevelStatement {
  line: number;
  mayHang: boolean;
  /** It calls a function of its own file. */
  drives: boolean;
  /** The statements that declare or assign what it refers to. */
  needs: number[];
}

/** The statements that each get a `try` of their own, called a fence, so that a load goes on after one fails. */
export interface Fences {
  /** The statement lists whose members are fenced. */
  bodies: (t.Program | t.BlockStatement)[];
  /** In the order of their indexes. */
  nodes: t.Node[];
  statements: TopLevelStatement[];
  /** The innermost fenced statement around a node, or -1. */
  indexAround(node: t.Node): number;
}

/** Chooses the statements after whose failure a load goes on: those of the file, and of the IIFEs that hold its functions. */
export function findFences(source: Survey): Fences {
  const { ast, scopes, wrappers, functions, lines } = source;
  const bodies: Fences['bodies'] = [ast.program];
  for (const wrapper of wrappers) {
    if (!isFunction(wrapper) || wrapper.body.type !== 'BlockStatement') continue;
    const isCaught = ancestorsOf(wrapper, scopes).some(({ type }) => type === 'TryStatement');
    if (!isCaught && functions.some(({ node }) => contains(wrapper, node))) bodies.push(wrapper.body);
  }
  const nodes: t.Node[] = bodies.flatMap(({ body }) => body.filter((node) => !isTypeOnly(node)));
  const indexes = new Map(nodes.map((node, index) => [node, index]));
  const indexAround = (node: t.Node | undefined): number =>
    node ? (indexes.get(node) ?? indexAround(scopes.parentOf(node))) : -1;

  const statements = nodes.map((statement, index): TopLevelStatement => {
    const facts = { mayHang: false, drives: false };
    const needs = new Set<number>();
    walk(statement, (node) => {
      if (isFunction(node) && !wrappers.has(node)) return false;
      facts.mayHang ||=
        /^(Call|OptionalCall|New|Await|TaggedTemplate|For|While|DoWhile|Decorator|Spread)/.test(node.type);
      const binding = node.type === 'Identifier' ? scopes.referencesIn(node)[0]?.binding : undefined;
      if (!binding) return true;
      facts.drives ||= isCallee(node, scopes) && !!definitionOf(binding);
      needs.add(indexAround(binding.id));
      if (binding.reassigned)
        for (const use of binding.references) if (use.write) needs.add(indexAround(use.node));
      return true;
    });
    const line = lines.positionAt(startOf(statement)).lineNumber + 1;
    return { line, ...facts, needs: [...needs].filter((other) => other >= 0 && other !== index) };
  });
  return { bodies, nodes, statements, indexAround };
}
