interface Made<Key, Value> {
  get(key: Key): Promise<Value> | undefined;
  set(key: Key, value: Promise<Value>): unknown;
  delete(key: Key): unknown;
}

/** Makes a value once for each key of a `Map` or `WeakMap`. A failure is forgotten, so that the next caller tries again. */
export function makeOnce<Key, Value>(made: Made<Key, Value>, key: Key, make: () => Promise<Value>): Promise<Value> {
  const known = made.get(key);
  if (known) return known;
  const value = make();
  made.set(key, value);
  value.catch(() => made.delete(key));
  return value;
}
