/** [key, items] pairs, in the order first met. Map.groupBy does this, but clinics keep browsers that lack it. */
export function groups(items, keyOf) {
  const found = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!found.has(key)) found.set(key, []);
    found.get(key).push(item);
  }
  return [...found];
}
