// Stands in for what can't be copied: functions, and live objects such as sockets, streams and database clients.
import { types } from 'node:util';
import type { ClassInfo } from './classes';
import type { Copying, GraphBuilder } from './copying';
import { isObject, ownerOf, ownValue } from './intrinsics';
import { handleMark, isNode, isWorkspaceAddress, nameOf, rowMark, type Value, type ValueNode } from './value';
import { isResponse, partsOfResponse } from './web';

const connectedText = ' that is tied to a connection';

/** Makes the node the host's stand-in for the value or, without one, a labelled placeholder. */
export function fillLive(
  graph: GraphBuilder,
  value: object,
  node: ValueNode,
  type: string,
  path: string,
  depth: number,
): void {
  const { host } = graph;
  const standIn = host.standIn?.(value, type, path);
  if (!standIn && type !== 'Function' && isResponse(value)) {
    const parts = partsOfResponse(value, (object) => host.privatesOf?.(object) ?? []);
    node.type = 'node:#Response';
    for (const key of Object.keys(parts)) graph.addField(parts, key, node, path, depth);
    return;
  }
  const label = type === 'Function' ? 'a function' : withArticle(nameOf(type));
  Object.assign(node, standIn?.node ?? { kind: 'opaque', type, data: label });
  if (!standIn || (standIn.keys.length === 0 && type === 'Function')) return;
  graph.copied.push(value);
  const columns = standIn.columns?.();
  for (const key of columns ? Object.keys(columns) : standIn.keys)
    graph.addField(columns ?? ownerOf(value, key), key, node, path, depth);
}

/** An ORM's row is copied as its columns. As an input it needs its model too, and is played back or not copied without that. */
export function fillRow(
  graph: GraphBuilder,
  row: object,
  node: ValueNode,
  info: ClassInfo,
  path: string,
  depth: number,
): void {
  const { host } = graph;
  const { dataKey = '', type = 'local#Object' } = info;
  const live = ownValue(row, dataKey);
  const isToBeRevived = host.prototypes;
  const parts = isToBeRevived ? host.rowParts?.(row, dataKey) : undefined;
  if (!parts && host.playsClient?.(row) && host.standIn?.(row, type, path))
    return fillLive(graph, row, node, type, path, depth);
  if ((isToBeRevived && !parts) || !isObject(live)) return fillConnected(node, info);
  node.type = info.type;
  graph.copied.push(live);
  const columns = parts?.columns ?? live;
  for (const key of Object.keys(columns)) graph.addField(columns, key, node, path, depth);
  if (!parts) return;
  node.members = rowMark;
  graph.addPrototype(parts.state, node, `${path}[state]`, depth);
}

/** Fills the node and gives true, or gives false for a value that is no handle. */
export function fillHandle(
  graph: GraphBuilder,
  value: object,
  node: ValueNode,
  { type, live, client }: ClassInfo,
  path: string,
  depth: number,
): boolean {
  // A class of the workspace that extends a driver's has fields of its own.
  const handle = (live || client) && !isWorkspaceAddress(type) ? graph.host.handleOf?.(value) : undefined;
  if (!handle) return false;
  Object.assign(node, { type: handle.type ?? type, members: handleMark });
  for (const key of Object.keys(handle.parts)) graph.addField(handle.parts, key, node, path, depth);
  return true;
}

export function fillConnected(node: ValueNode, { type = 'local#Object' }: ClassInfo): void {
  Object.assign(node, { kind: 'opaque', type, data: withArticle(nameOf(type)) + connectedText });
}

export function isConnected(value: Value): boolean {
  return isNode(value) && value.kind === 'opaque' && String(value.data).endsWith(connectedText);
}

/** Whether a live object is among the value's fields, down to `levels`. */
export function holdsLive(host: Copying, value: object, levels: number): boolean {
  if (Array.isArray(value) || types.isArrayBufferView(value) || types.isNativeError(value)) return false;
  return Object.keys(value).some((key) => {
    const field = ownValue(value, key);
    if (typeof field !== 'object' || field === null || types.isProxy(field)) return false;
    const prototype = Object.getPrototypeOf(field) as object | null;
    if (prototype && host.classOf(prototype, field).live) return true;
    return levels > 1 && holdsLive(host, field, levels - 1);
  });
}

function withArticle(name: string): string {
  return `${/^[AEIO]/.test(name) ? 'an' : 'a'} ${name}`;
}
