/** Whether what was fetched under `held` includes all of `wanted`. See `ChainSource.selectors`. */
export function selectorCovers(held: string, wanted: string): boolean {
  const heldParts = held.split('/')
  const wantedParts = wanted.split('/')
  return heldParts.every((part, at) => part === '*' || part === wantedParts[at])
}

/** The wanted selectors that none of the held ones covers. */
export function missingSelectors(held: readonly string[], wanted: readonly string[]): string[] {
  const exact = new Set(held)
  const patterns = held.filter((selector) => selector.includes('*'))
  // Looked up rather than compared, since both lists can hold thousands of addresses.
  const isBelowExact = (selector: string): boolean => {
    for (let end = selector.length; end > 0; end = selector.lastIndexOf('/', end - 1)) {
      if (exact.has(selector.slice(0, end))) return true
    }
    return false
  }
  return wanted.filter((selector) => !isBelowExact(selector) && !patterns.some((one) => selectorCovers(one, selector)))
}
