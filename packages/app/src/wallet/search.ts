import {
  type AccountBlocks,
  type AccountListing,
  type AccountSearch,
  ChainsinkError,
  type CheckedCoverage,
  checkCoverage,
  createParts,
  type Logger,
  quietContext,
} from '#core'
import type { Queryable } from '#postgres'
import type { LaneState } from '#sink/lanes'
import { sentence } from '../service/one-off-source.ts'
import type { WalletSource } from './sources.ts'

/** An index is written some time after its blocks, so each run searches this many of the last run's blocks again. */
const RECHECKED_BLOCKS = 5000

/** What to read of one source in this run. */
export interface Findings extends AccountBlocks {
  /** The first block of the whole history. */
  start: number
  /** Set when the index now names a block that an earlier run passed over. */
  rewindTo?: number
  caveats: string[]
}

/** Asks one source's index for an account. */
export class SourceSearch {
  readonly source: WalletSource
  readonly coverage: CheckedCoverage
  private readonly search: AccountSearch
  readonly close: () => Promise<void>

  private constructor(
    source: WalletSource,
    search: AccountSearch,
    coverage: CheckedCoverage,
    close: () => Promise<void>,
  ) {
    this.source = source
    this.search = search
    this.coverage = coverage
    this.close = close
  }

  /** It holds the index against the node, as for any history service. The caller closes it. */
  static async open(source: WalletSource, log: Logger, signal: AbortSignal): Promise<SourceSearch> {
    const { settings } = source
    const { name, definition, confirmations, connection, tuning, history } = settings
    const offer = settings.adapter.accountSearch as NonNullable<typeof settings.adapter.accountSearch>
    const context = { ...quietContext, log: log.child({ source: name }) }
    const { node } = createParts(settings, context, null)
    const close = async (): Promise<void> => node.close?.()
    try {
      const config = { ...definition, name, confirmations, connection, tuning, startBlock: null }
      const reach = offer.service && history ? history.connection : connection
      const search = await offer.open({ config, connection: reach, context, node })
      return new SourceSearch(source, search, await checkCoverage(search, node, signal), close)
    } catch (error) {
      await close()
      throw failure(name, error)
    }
  }

  /** The oldest block that both the node and the index have. */
  get oldest(): number {
    return Math.max(this.coverage.first, this.coverage.chain.oldest)
  }

  /** `earlier` is where the last run left the source, if there was one. */
  async find(db: Queryable, start: number, earlier: LaneState | undefined, signal: AbortSignal): Promise<Findings> {
    const { settings, account } = this.source
    const done = earlier?.position?.block ?? start - 1
    const last = Math.max(this.coverage.last, done)
    const readable = Math.max(start, Math.min(this.oldest, done + 1))
    const search = async (from: number): Promise<AccountListing & { missed?: number }> => {
      const listing = await this.search.find(account, { from, to: last }, signal).catch((error: unknown) => {
        throw failure(settings.name, error)
      })
      const passed = listing.heights.filter((height) => readable <= height && height <= done)
      return { ...listing, missed: await firstUnread(db, settings.name, passed) }
    }
    const from = Math.max(readable, done + 1 - RECHECKED_BLOCKS)
    const recent = await search(from)
    // An index that has gained one old block may have gained others.
    const { heights, transactions, caveats, missed } = (recent.missed ?? from) < from ? await search(readable) : recent

    const notes = [...caveats]
    if (heights.some((height) => height < start))
      notes.push(`The index names transactions before block ${start}, and they are left out.`)
    if (this.oldest > done + 1)
      notes.push(
        `The node has pruned blocks ${done + 1} to ${this.oldest - 1} since the last run, so their transactions may be missing.`,
      )
    return { account, start, last, heights, transactions, caveats: notes, rewindTo: missed }
  }
}

/** Every block that was read has a row in `blocks`. */
async function firstUnread(db: Queryable, source: string, heights: number[]): Promise<number | undefined> {
  if (heights.length === 0) return undefined
  const [row] = await db.rows<{ height: number | null }>(
    `select min(height)::float8 as height from unnest($2::bigint[]) height
     where not exists (select from blocks where source = $1 and block_number = height)`,
    [source, heights],
  )
  return row?.height ?? undefined
}

function failure(source: string, cause: unknown): ChainsinkError {
  return new ChainsinkError('search_failed', `Source "${source}" could not be searched. ${sentence(cause)}`, { cause })
}
