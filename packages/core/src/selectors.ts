/** Whether what was fetched under `held` includes all of `wanted`. See `ChainSource.selectors`. */
export function selectorCovers(held: string, wanted: string): boolean {
  const heldParts = held.split('/')
  const wantedParts = wanted.split('/')
  return heldParts.every((part, at) => part === '*' || part === wantedParts[at])
}

/** The wanted selectors that none of the held ones covers. */
export function missingSelectors(held: readonly string[], wanted: readonly string[]): string[] {
  const exact = new Set(held)
  return wanted.filter((selector) => !exact.has(selector) && !held.some((one) => selectorCovers(one, selector)))
}
