// What Node's stream code does to a collaborator, as in a pipe, is no doing of a call's. A replay pipes into a real stream.

/** How far below Node's stream code a member of a collaborator may run. */
export const mostFramesWithin = 6;

const responseTypes = /^(Http2)?ServerResponse$/;

/** `frames` begin with that of the member, or of its wrapper. The reads of a `for await` are the call's own. */
export function isStreamsOwnWork(member: string, frames: NodeJS.CallSite[]): boolean {
  const caller = frames.slice(1, mostFramesWithin).find((site) => !isInsideResponse(site));
  const isIteration = member === 'read' && caller?.getFunctionName() === 'createAsyncIterator';
  return !isIteration && (caller?.getFileName()?.startsWith('node:internal/streams/') ?? false);
}

/** Such as `write`, which calls `writeHead`, or a package's replacement of either. `emit` leads to other code. */
function isInsideResponse(site: NodeJS.CallSite): boolean {
  const file = site.getFileName() ?? '';
  if (file.startsWith('node:internal/streams/') || site.getFunctionName() === 'emit') return false;
  return file.startsWith('node:_http_') || responseTypes.test(site.getTypeName() ?? '');
}
