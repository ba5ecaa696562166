/** `{ ...base, ...more }`, for hot code. V8 11 takes about 5 µs for a spread that comes first and is then added to. */
export function extended<Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return Object.assign({}, base, more);
}
