interface Store<Key, Value> {
  get(key: Key): Value | undefined;
  has(key: Key): boolean;
  set(key: Key, value: Value): unknown;
}

/** The value under a key of a Map or a WeakMap. `make` gives it the first time, and may give `undefined`. */
export function cached<Key, Value>(map: Store<Key, Value>, key: Key, make: () => NoInfer<Value>): Value {
  const known = map.get(key);
  if (known !== undefined || map.has(key)) return known as Value;
  const made = make();
  map.set(key, made);
  return made;
}

/** Appends an item to the list under a key. */
export function addTo<Key, Item>(map: Store<Key, Item[]>, key: Key, item: NoInfer<Item>): void {
  const list = map.get(key);
  if (list) list.push(item);
  else map.set(key, [item]);
}
