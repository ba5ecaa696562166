// Copies the values of Temporal, and those of Node's classes that show their state through methods alone.
import type { GraphBuilder } from './copying';
import { nodeClassOf, nodeObjectPartsOf } from './node-objects';
import { temporalText } from './temporal';
import type { ValueNode } from './value';

/** Fills the node and gives true, or gives false for any other value. */
export function fillHiddenState(
  graph: GraphBuilder,
  value: object,
  node: ValueNode,
  type: string,
  path: string,
  depth: number,
): boolean {
  const text = temporalText(value, type);
  if (text !== undefined) {
    Object.assign(node, { kind: 'date', type, data: text });
    return true;
  }
  const nodeClass = nodeClassOf(Object.getPrototypeOf(value) as object);
  if (!nodeClass) return false;
  const { host } = graph;
  const parts = nodeObjectPartsOf(nodeClass, value, {
    privatesOf: (object) => host.privatesOf?.(object) ?? [],
    limit: host.limits.bytes,
    isInput: !!host.prototypes,
  });
  if (!parts) return false;
  node.type = nodeClass.type;
  graph.copied.push(value);
  for (const key of Object.keys(parts)) graph.addField(parts, key, node, path, depth);
  return true;
}
