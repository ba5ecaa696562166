// Copies a function that a call made and that serves as an object too, such as an Express `app`.
import { types } from 'node:util';
import type { GraphBuilder } from './copying';
import { chosenParentOf, isConstructor, propertiesOf, withProperties } from './functions';
import { closureStep } from './path';
import type { ValueNode } from './value';

/**
 * Fills the node and gives true. For any other function, and for one that a stand-in will play back, it gives false.
 * `substitute` is the node that the host offers in place of a copy.
 */
export function fillInnerFunction(
  graph: GraphBuilder,
  fn: object,
  node: ValueNode,
  substitute: ValueNode | undefined,
  path: string,
  depth: number,
): boolean {
  const { host } = graph;
  if (!host.innerFunction || types.isProxy(fn)) return false;
  if (substitute && substitute.kind !== 'reference') return false;
  const keys = propertiesOf(fn);
  const parent = chosenParentOf(fn);
  const constructs = isConstructor(fn);
  const servesAsObject = keys.length > 0 || parent !== undefined || constructs;
  const inner = servesAsObject && host.innerFunction(fn);
  if (!inner) return false;

  if (substitute) {
    Object.assign(node, substitute);
  } else if (host.prototypes) {
    // A stand-in can't make instances, so a constructor is rebuilt with the variables that it closes over.
    if (!constructs || !inner.address) return false;
    Object.assign(node, { kind: 'reference', data: inner.address });
    node.entries = inner
      .closure?.()
      .map(([name, value]) => [name, graph.copy(value, path + closureStep(name), depth)]);
  } else {
    if (host.standIn?.(fn, 'Function', path)) return false;
    Object.assign(node, { kind: 'opaque', data: 'a function' });
  }
  Object.assign(node, { type: 'Function', members: withProperties });
  graph.copied.push(fn);
  for (const key of keys) graph.addField(fn, key, node, path, depth);
  if (!host.prototypes) return true;
  if (constructs) graph.addField(fn, 'prototype', node, path, depth);
  if (parent) graph.addPrototype(parent, node, path, depth);
  return true;
}
