import type { Database } from '#postgres'
import type { Findings, SourceSearch } from './search.ts'

const some = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Sentences on what a fetched history holds of one source, and on what it may lack. */
export async function describeHistory(
  db: Database,
  { source, oldest }: SourceSearch,
  findings: Findings,
): Promise<string[]> {
  const { name, adapter } = source.settings
  const { account, start, last, caveats } = findings
  const [counts] = await db.rows<{ transactions: number; letters: number }>(
    `select (select count(distinct tx_hash)::int from transactions where source = $1) as transactions,
       (select count(*)::int from dead_letters where source = $1) as letters`,
    [name],
  )
  const { transactions = 0, letters = 0 } = counts ?? {}
  const index = adapter.accountSearch?.service ? "The history service's index" : "The node's index"
  const notes = [
    `Source "${name}" has ${some(transactions, 'transaction')} of ${account} in blocks ${start} to ${last}, kept in schema ${db.schema}.`,
    `${index} may be incomplete, and the chain was not scanned, so check this history against the account's balances.`,
  ]
  if (start > 1 && start <= oldest) notes.push(`Nothing before block ${start} could be searched.`)
  if (letters > 0)
    notes.push(`Those blocks left ${some(letters, 'dead letter')} in that schema, so rows may be missing.`)
  return [...notes, ...caveats]
}
