import {
  type BlockSpan,
  type HistoryCoverage,
  type HistoryParts,
  type Listing,
  type ListingRange,
  type ListingService,
  type ListingSize,
  type Logger,
  NodeError,
} from '#core'
import type { NearConfig } from '../../config.ts'
import type { NearSource } from '../../source.ts'
import { ARCHIVE_BLOCKS } from '../archives.ts'
import { AccountTree } from './account-tree.ts'
import { type AccountQuery, requestsFor, TransactionsApi } from './api.ts'

/** A transaction enters the index when its last receipt has run, so the index's newest ten minutes are not used. */
const UNSETTLED_HEIGHTS = 1000
/** How long before a range a transaction can begin and still run in it. Its gas pays for no longer a chain of waits. */
const LONGEST_TRANSACTION = 50_000
/** A call and its callback. */
const BLOCKS_PER_TRANSACTION = 2
/** One answer takes about this many of each account's transactions, so that rows soon begin to arrive. */
const TRANSACTIONS_PER_LISTING = 2000
/** No row arrives while a pattern's accounts are sought, so beyond this many requests they are scanned for. */
const MOST_SEARCH_REQUESTS = 25_000
/** Mainnet and testnet began with accounts carried over from earlier chains, which no transaction created. */
const FIRST_BLOCKS_WITH_ACCOUNTS = [9_820_210, 42_376_888]

/** Lists the blocks in which receipts ran on a source's accounts, from FastNear's index of transactions. */
export class Fastnear implements ListingService {
  readonly nodeRequests: ListingService['nodeRequests']
  private start: IndexStart | undefined
  private readonly trees = new Map<string, AccountTree>()
  private readonly api: TransactionsApi
  private readonly node: NearSource
  private readonly log: Logger

  constructor({ config, connection, context, node }: HistoryParts<NearConfig, NearSource>) {
    this.nodeRequests = { scanned: config.tuning.archives === false ? 1 : 1 / ARCHIVE_BLOCKS, listed: 1 }
    this.api = new TransactionsApi(connection, context)
    this.node = node
    this.log = context.log
  }

  async coverage(final: number, signal: AbortSignal): Promise<HistoryCoverage> {
    const { first } = await this.findStart(signal)
    const newest = await this.api.newestBlock(undefined, signal)
    const settled = Math.min(final, (newest?.block_height ?? 0) - UNSETTLED_HEIGHTS)
    const last = settled < first ? undefined : await this.api.newestBlock(settled, signal)
    if (!last) throw new NodeError('behind', 'Its index has no settled block yet.')
    // A server that takes no notice of the bound gives its newest header.
    const { block_height: hashedBlock, block_hash: lastHash } = last
    return { network: {}, first, last: Math.min(hashedBlock, settled), lastHash, hashedBlock }
  }

  async measure(range: ListingRange, signal: AbortSignal): Promise<ListingSize> {
    const { accounts, parents } = this.targetsOf(range)
    const size = { blocks: this.heightsInTrees(range).length, requests: 0 }
    for (const account of accounts) {
      const within = await this.api.count({ ...range, account, asReceiver: true }, signal)
      const withEarlier = await this.api.count(reaching(range, account), signal)
      size.blocks += within * BLOCKS_PER_TRANSACTION
      size.requests += 1 + requestsFor(withEarlier)
    }
    for (const parent of parents) {
      const unread = await this.treeOf(parent).unread(range, signal)
      size.blocks += unread.transactions * BLOCKS_PER_TRANSACTION
      size.requests += unread.requests > MOST_SEARCH_REQUESTS ? Number.POSITIVE_INFINITY : unread.requests
    }
    return { ...size, blocks: Math.min(size.blocks, lengthOf(range)) }
  }

  async list(range: ListingRange, signal: AbortSignal): Promise<Listing> {
    const { accounts, parents } = this.targetsOf(range)
    for (const parent of parents) await this.search(parent, range, signal)
    const { to, hashes } = await this.transactionsOf(accounts, range, signal)
    const heights = this.heightsInTrees(range)
    const wanted = new Set(accounts)
    for await (const { receipts } of this.api.transactions(hashes, signal)) {
      for (const { account, height, isRefund } of receipts) if (wanted.has(account) && !isRefund) heights.push(height)
    }
    return { to, heights }
  }

  /** Those that can have a receipt on one of the accounts, from the start of the span up to `to`. */
  private async transactionsOf(
    accounts: string[],
    { from, to: end }: BlockSpan,
    signal: AbortSignal,
  ): Promise<{ to: number; hashes: string[] }> {
    const heights = new Map<string, number>()
    let to = end
    for (const account of accounts) {
      let taken = 0
      for await (const { page } of this.api.pages(reaching({ from, to }, account), signal)) {
        for (const { transaction_hash: hash, tx_block_height: height } of page) {
          // A few hashes occur twice in the chain.
          if (!heights.has(hash)) heights.set(hash, height)
          if (height <= from || ++taken <= TRANSACTIONS_PER_LISTING) continue
          to = Math.min(to, height - 1)
        }
        if (taken > TRANSACTIONS_PER_LISTING) break
      }
    }
    return { to, hashes: [...heights].filter(([, height]) => height <= to).map(([hash]) => hash) }
  }

  private async search(parent: string, range: BlockSpan, signal: AbortSignal): Promise<void> {
    const tree = this.treeOf(parent)
    if (tree.hasRead(range.to)) return
    this.log.info({ parent }, 'asking the history service for the accounts below this one')
    const { hasEveryCreation } = await this.findStart(signal)
    const mostRequests = Math.min(MOST_SEARCH_REQUESTS, lengthOf(range) * this.nodeRequests.scanned)
    await tree.search(range.to, { mostRequests, needsCreation: !hasEveryCreation }, signal)
  }

  /** A parent's own blocks come with those of the accounts below it. */
  private targetsOf({ only }: ListingRange): { accounts: string[]; parents: string[] } {
    const patterns = this.node.selectionOf(only).receipts
    const parents = patterns.filter((pattern) => pattern.startsWith('*.')).map((pattern) => pattern.slice(2))
    return { parents, accounts: patterns.filter((pattern) => !pattern.startsWith('*.') && !parents.includes(pattern)) }
  }

  private heightsInTrees(range: ListingRange): number[] {
    const patterns = this.node.selectionOf(range.only).receipts
    const found = this.targetsOf(range).parents.flatMap((parent) => {
      const { root, below } = this.treeOf(parent).heights
      return patterns.includes(parent) ? [...root, ...below] : [...below]
    })
    return [...new Set(found)].filter((height) => range.from <= height && height <= range.to)
  }

  private treeOf(parent: string): AccountTree {
    const tree = this.trees.get(parent) ?? new AccountTree(parent, this.api)
    this.trees.set(parent, tree)
    return tree
  }

  private async findStart(signal: AbortSignal): Promise<IndexStart> {
    this.start ??= await findIndexStart(this.api, this.node, signal)
    return this.start
  }
}

interface IndexStart {
  first: number
  hasEveryCreation: boolean
}

/** An index that begins after the chain lacks the transactions that were under way then. */
export async function findIndexStart(api: TransactionsApi, node: NearSource, signal: AbortSignal): Promise<IndexStart> {
  const oldest = await api.oldestBlock(signal)
  if (!oldest) throw new NodeError('behind', 'Its index is empty.')
  const { oldest: genesis } = await node.cursor(signal)
  const before = oldest.prev_block_height ?? oldest.block_height - 1
  // A server that gives a block below its "oldest" takes no notice of the order, and so does not tell its start.
  const isFromGenesis = before <= genesis || (await api.newestBlock(before, signal)) !== undefined
  return {
    first: isFromGenesis ? genesis : oldest.block_height + LONGEST_TRANSACTION,
    hasEveryCreation: isFromGenesis && !FIRST_BLOCKS_WITH_ACCOUNTS.includes(genesis),
  }
}

/** The transactions whose receipts may run on an account within a span. */
export function reaching({ from, to }: BlockSpan, account: string): AccountQuery {
  return { account, asReceiver: true, from: from - LONGEST_TRANSACTION, to }
}

function lengthOf({ from, to }: BlockSpan): number {
  return to - from + 1
}
