/** The items at the same positions of two lists, as far as the shorter one goes. */
export function zip<Left, Right>(left: readonly Left[], right: readonly Right[]): [Left, Right][] {
  return left.slice(0, right.length).map((item, at) => [item, right[at] as Right]);
}

/** Converts both sides of a comparison in the same way. */
export function mapBoth<From, To>(left: From, right: From, convert: (side: From) => To): [To, To] {
  return [convert(left), convert(right)];
}
