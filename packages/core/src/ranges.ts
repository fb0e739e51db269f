/** The items in order, in lists of at most `size`. */
export function chunks<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size))
}

/** The lowest block from `low` to `high` that passes a test which, once true, stays true. `high` is assumed to pass. */
export async function firstBlockWhere(
  low: number,
  high: number,
  test: (block: number) => Promise<boolean>,
): Promise<number> {
  while (low < high) {
    const middle = Math.floor((low + high) / 2)
    if (await test(middle)) high = middle
    else low = middle + 1
  }
  return low
}
