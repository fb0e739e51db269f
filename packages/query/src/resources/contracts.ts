import { z } from 'zod'
import { addressTest, type ContractConfig, isPattern, listedAddresses } from '#core'
import { type SourceFields, toFilter } from '../filter/filter.ts'
import { type Page, readPage } from '../page/page.ts'
import { decodeCursor, encodeCursor } from '../page/page-cursor.ts'
import { type Snapshot, selectSources } from '../read/snapshot.ts'
import type { SourceView } from '../read/source-view.ts'
import { isoTime } from './block-view.ts'
import { eventFilter, eventsView } from './events.ts'

export const contractSchema = z.strictObject({
  source: z.string(),
  name: z.string().nullable().describe('Its name in the config.'),
  address: z.string().nullable().describe('Null where the row stands for many contracts.'),
  pattern: z.string().nullable().describe('Which those are, such as *.venear.dao or children of a factory.'),
  standards: z.array(z.string()),
  totals: z
    .strictObject({
      events: z.int(),
      approximate: z.boolean().describe('Whether events is an estimate.'),
      last_block: z.int().nullable(),
      last_time: z.iso.datetime().nullable(),
    })
    .nullable()
    .optional()
    .describe('Given on request. Null for a pattern that has no name to filter by.'),
})

export type Contract = z.output<typeof contractSchema>

/** A page has many contracts, so more events than this are only estimated. */
const MOST_COUNTED = 10_000
const REGISTERED = 'registered by handlers'

/** A row for each address or pattern of each entry, in the order of the config. */
export function contractsOf({ name: source, spelling }: SourceView): Contract[] {
  const rows = spelling.entries.flatMap((entry: ContractConfig & { standard?: string[] }) => {
    const single = new Set(listedAddresses(entry).filter((one) => !isPattern(one)))
    return (entry.registered ? [REGISTERED] : entry.address).map((one) => ({
      source,
      name: entry.name ?? null,
      address: single.has(one) ? one : null,
      pattern: single.has(one) ? null : one,
      standards: entry.standard ?? [],
    }))
  })
  // An entry that adds events to a contract repeats its name and address.
  const merged = new Map<string, Contract>()
  for (const row of rows) {
    const key = JSON.stringify([row.name, row.address, row.pattern])
    merged.set(key, { ...row, standards: [...new Set([...(merged.get(key)?.standards ?? []), ...row.standards])] })
  }
  return [...merged.values()]
}

function selected(source: SourceView, wanted: string[] | undefined): Contract[] {
  if (!wanted) return contractsOf(source)
  const addresses = wanted.flatMap((text) => source.spelling.spellAddress(text.trim()) ?? [])
  return contractsOf(source).filter(({ name, address, pattern }) => {
    if (name !== null && wanted.includes(name)) return true
    return address === null ? addresses.some(addressTest([pattern ?? ''])) : addresses.includes(address)
  })
}

async function totalsOf(snapshot: Snapshot, { source, name, address, pattern }: Contract): Promise<Contract['totals']> {
  const contract = address ?? name
  if (contract === null && !isPattern(pattern ?? '')) return null
  const filter =
    contract === null
      ? toFilter({ source: [source] }, [{ column: 'contract', values: [pattern ?? ''], wildcards: true }])
      : eventFilter({ source: [source], contract: [contract] })
  const read = (count: 'cheap' | 'exact'): Promise<Page> => readPage(snapshot, eventsView, { filter, limit: 1, count })
  const cheap = await read('cheap')
  const { rows, total } = cheap.total?.approximate && cheap.total.count < MOST_COUNTED ? await read('exact') : cheap
  return {
    events: total?.count ?? 0,
    approximate: total?.approximate ?? false,
    last_block: rows[0]?.block ?? null,
    last_time: rows[0] ? isoTime(rows[0].time) : null,
  }
}

export async function readContracts(
  snapshot: Snapshot,
  request: SourceFields & { contract?: string[]; totals?: boolean; limit: number; cursor?: string },
): Promise<{ rows: Contract[]; nextCursor: string | null }> {
  const start = request.cursor === undefined ? 0 : decodeCursor(request.cursor, z.int().min(0))
  const end = start + request.limit
  const all = (await selectSources(snapshot, request.source, request.chain_id)).flatMap((source) =>
    selected(source, request.contract),
  )
  const rows = all.slice(start, end)
  if (request.totals) for (const row of rows) row.totals = await totalsOf(snapshot, row)
  return { rows, nextCursor: end < all.length ? encodeCursor(end) : null }
}
