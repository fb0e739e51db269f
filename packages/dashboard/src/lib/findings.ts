import type { Finding } from '#client'

/** A finding, with every source on which it was made. */
export type Result = Finding & { sources: string[] }

/** One result for each page worth opening: an account's covers all chains, and a token's leads to its contract. */
export function resultsOf(findings: Finding[]): Result[] {
  const isAt = (one: Finding, type: Finding['type']): boolean =>
    findings.some((other) => other.type === type && other.source === one.source && other.id === one.id)
  const results: Result[] = []
  for (const one of findings) {
    if (one.type === 'contract' && isAt(one, 'token')) continue
    if (one.type === 'account' && (isAt(one, 'token') || isAt(one, 'contract'))) continue
    const account = one.type === 'account' && results.find(({ type, id }) => type === 'account' && id === one.id)
    if (account) account.sources.push(one.source)
    else results.push({ ...one, sources: [one.source] })
  }
  return results
}
