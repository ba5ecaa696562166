import { bytesOf, extentOf } from './intrinsics';
import type { ValueNode } from './value';

/** A Buffer, typed array or DataView, and the node that holds a copy of its bytes. */
export interface View {
  view: object;
  node: ValueNode;
}

/**
 * Makes the views of one buffer share a node where they really share bytes, or where `bufferNode` shows that the
 * buffer itself was copied. The others keep bytes of their own: Node cuts small Buffers from one pool, and copying
 * that pool would store unrelated data.
 */
export function joinViews(buffer: object, bufferNode: ValueNode | undefined, views: View[]): void {
  const whole = bufferNode?.kind === 'bytes' ? bufferNode : undefined;
  const extents = views.map(({ node, view }) => {
    const [, start, length] = extentOf(view);
    return { node, start, end: start + length };
  });
  const runs: { from: number; to: number; members: typeof extents }[] = [];
  for (const extent of extents.sort((a, b) => a.start - b.start)) {
    let run = runs.at(-1);
    if (!run || (!whole && extent.start >= run.to)) {
      run = { from: extent.start, to: extent.end, members: [] };
      runs.push(run);
    }
    run.members.push(extent);
    run.to = Math.max(run.to, extent.end);
  }
  for (const { from, to, members } of runs.filter((run) => whole || run.members.length > 1)) {
    // Typed arrays need their alignment, so the copy starts with zeros up to it.
    const padding = Buffer.alloc(from % 8);
    const data = () => Buffer.concat([padding, bytesOf(buffer).subarray(from, to)]).toString('base64');
    const shared = whole ?? { kind: 'bytes', type: 'global#ArrayBuffer', data: data() };
    const origin = whole ? 0 : from - padding.length;
    for (const { node, start, end } of members) {
      Object.assign(node, { kind: 'view', data: undefined, items: [shared, start - origin, end - start] });
    }
  }
}
