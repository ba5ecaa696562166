// Fetch-style handlers return a Response. It is live, but what it will send can be read without consuming it.
import { chainOf, isObject, ownValue } from './intrinsics';

/** Looks at the tag first, since touching `Response` makes Node load its whole fetch implementation. */
export function isResponse(value: object): boolean {
  const chain = chainOf(value);
  return (
    chain.some((link) => ownValue(link, Symbol.toStringTag) === 'Response') &&
    chain.includes(Response.prototype)
  );
}

/** `body` is the stream itself unless the response was made from text or bytes. */
export function partsOfResponse(
  response: object,
  privatesOf: (object: object) => [string, unknown][],
): Record<string, unknown> {
  // The Response of Hono's server keeps its parts in a list, and sends other headers once its getters were used.
  const kept = ownValue(
    response,
    Object.getOwnPropertySymbols(response).find(({ description }) => description === 'cache') ?? '',
  );
  if (Array.isArray(kept))
    return { status: kept[0], headers: Object.fromEntries(new Headers(kept[2])), body: kept[1] };
  const part = (key: string) => Reflect.get(Response.prototype, key, response) as unknown;
  const symbol = Object.getOwnPropertySymbols(response).find(({ description }) => description === 'state');
  const state = symbol
    ? ownValue(response, symbol)
    : privatesOf(response).find(([key]) => key === '#state')?.[1];
  const body = isObject(state) ? ownValue(state, 'body') : undefined;
  const source = isObject(body) ? ownValue(body, 'source') : undefined;
  const text =
    typeof source === 'string'
      ? source
      : ArrayBuffer.isView(source)
        ? Buffer.from(source as Uint8Array).toString()
        : undefined;
  return {
    status: part('status'),
    headers: Object.fromEntries(part('headers') as Headers),
    body: text ?? part('body'),
  };
}
