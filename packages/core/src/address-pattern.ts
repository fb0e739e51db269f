/*
 * A star in an address stands for any text: `*` is every address, and `*.venear.dao` every account below
 * that one. Adapters, handlers, filters and views all read it through this file, so they select the same rows.
 */

export type AddressTest = (address: string) => boolean

export function isPattern(address: string): boolean {
  return address.includes('*')
}

/** Whether an address is one of these, or fits one that is a pattern. */
export function addressTest(addresses: readonly string[]): AddressTest {
  if (addresses.includes('*')) return () => true
  const exact = new Set(addresses.filter((address) => !isPattern(address)))
  const patterns = addresses.filter(isPattern).map(patternTest)
  return (address) => exact.has(address) || patterns.some((fits) => fits(address))
}

/** The same test of one pattern, for SQL's LIKE. */
export function likePattern(pattern: string): string {
  return pattern.replace(/[\\%_]/g, '\\$&').replaceAll('*', '%')
}

/** Not a regular expression, which many stars would make backtrack for ever. */
function patternTest(pattern: string): AddressTest {
  const [first = '', ...middle] = pattern.split('*')
  const last = middle.pop() ?? ''
  return (address) => {
    let at = first.length
    for (const part of middle) {
      at = address.indexOf(part, at)
      if (at < 0) return false
      at += part.length
    }
    return address.startsWith(first) && address.endsWith(last) && at <= address.length - last.length
  }
}
