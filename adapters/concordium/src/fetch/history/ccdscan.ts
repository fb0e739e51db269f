import { z } from 'zod'
import {
  type BlockSpan,
  type HistoryCoverage,
  type HistoryParts,
  isNodeFault,
  type Listing,
  type ListingRange,
  type ListingService,
  type ListingSize,
  NodeError,
  prefetch,
} from '#core'
import { parseContract } from '../../addresses.ts'
import type { ConcordiumSource } from '../../source.ts'
import { emittersIn } from '../selection.ts'
import { CcdScanApi, HASH } from './api.ts'
import { ContractIndex } from './contract-index.ts'
import type { EmitterIndex } from './emitter-index.ts'
import { TokenIndex } from './token-index.ts'

const BLOCK = z.object({ blockHash: HASH })

/** The backend of Concordium's explorer, which knows in which blocks each contract and token was touched. */
export class CcdScan implements ListingService {
  /** A block takes a second request if it has transactions, as about a fifth do. */
  readonly nodeRequests = { scanned: 1.2, listed: 2 }
  private readonly api: CcdScanApi
  private readonly node: ConcordiumSource
  private readonly concurrency: number
  private readonly indexes = new Map<string, EmitterIndex>()

  constructor({ connection, context, node }: HistoryParts<unknown, ConcordiumSource>) {
    this.api = new CcdScanApi(connection, context)
    this.node = node
    this.concurrency = connection.concurrency
  }

  async coverage(final: number, signal: AbortSignal): Promise<HistoryCoverage> {
    const newest = await this.api.newestBlock(signal)
    const last = Math.min(final, newest.blockHeight)
    const genesis = await this.hashAt(0, signal)
    const lastHash = last === newest.blockHeight ? newest.blockHash : await this.hashAt(last, signal)
    return { network: genesis ? { genesis } : {}, first: 0, last, lastHash }
  }

  async measure(range: ListingRange, signal: AbortSignal): Promise<ListingSize> {
    const sizes = await this.askEach(range, (index, taskSignal) => index.measure(range, taskSignal), signal)
    const sum = (part: keyof ListingSize): number => sizes.reduce((total, size) => total + size[part], 0)
    return { blocks: Math.min(sum('blocks'), range.to - range.from + 1), requests: sum('requests') }
  }

  async list(range: ListingRange, signal: AbortSignal): Promise<Listing> {
    const lists = await this.askEach(range, (index, taskSignal) => index.list(range, taskSignal), signal)
    return { to: Math.min(range.to, ...lists.map(({ to }) => to)), heights: lists.flatMap(({ heights }) => heights) }
  }

  /** Null from a server that gives no block by its height. */
  private async hashAt(height: number, signal: AbortSignal): Promise<string | null> {
    const question = { field: 'block', rest: `(id: "${height}") { blockHash }`, answer: BLOCK }
    try {
      const block = await this.api.ask(question, height, signal)
      if (!block && height > 0) throw new NodeError('unavailable', `CCDScan lacks block ${height}.`)
      return block?.blockHash ?? null
    } catch (error) {
      if (isNodeFault(error, 'refused')) return null
      throw error
    }
  }

  /** The answers about those contracts and tokens of a range that exist by its end. */
  private async askEach<Answer>(
    range: ListingRange,
    ask: (index: EmitterIndex, signal: AbortSignal) => Promise<Answer | null>,
    signal: AbortSignal,
  ): Promise<Answer[]> {
    const askAbout = async (emitter: string, taskSignal: AbortSignal): Promise<Answer | null> => {
      const index = await this.indexOf(emitter, taskSignal)
      const answer = index && (await ask(index, taskSignal))
      if (answer === null) await this.confirmAbsence(emitter, range, taskSignal)
      return answer
    }
    const emitters = emittersIn(range.only ?? this.node.selectors)
    const answers: Answer[] = []
    for await (const answer of prefetch(emitters, this.concurrency, askAbout, signal)) {
      if (answer !== null) answers.push(answer)
    }
    return answers
  }

  /** Null for a token that the node does not know. */
  private async indexOf(emitter: string, signal: AbortSignal): Promise<EmitterIndex | null> {
    const known = this.indexes.get(emitter)
    if (known) return known
    const contract = parseContract(emitter)
    const token = contract ? null : await this.node.tokenId(emitter, signal)
    const index = contract ? new ContractIndex(this.api, contract) : token && new TokenIndex(this.api, token)
    if (index) this.indexes.set(emitter, index)
    return index || null
  }

  private async confirmAbsence(emitter: string, { to }: BlockSpan, signal: AbortSignal): Promise<void> {
    if ((await this.node.exists(emitter, to, signal)) === false) return
    throw new NodeError('unavailable', `CCDScan does not know ${emitter}, which the node has at block ${to}.`)
  }
}
