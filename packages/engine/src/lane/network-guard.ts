import {
  type BlockHeader,
  type ChainCursor,
  type ChainSource,
  ChainsinkError,
  NodeError,
  networkDifference,
} from '#core'
import type { Database } from '#postgres'
import { type Checkpoint, type LaneState, learnNetwork, listSources, saveCheckpoint } from '#sink/lanes'
import { headerAt } from './open-source.ts'

/** Often enough that nodes which forget old blocks still have the checkpoint. */
const CHECKPOINT_REFRESH_MS = 10 * 60_000

function newNetworkRemedy(source: string): string {
  return `Check its urls. To forget the old network and index this one, run "chainsink reset ${source}".`
}

/** The error for a block that was final and is no longer on the node's chain. */
export function finalBlockReplaced(laneState: LaneState, chain: ChainCursor, block: number): ChainsinkError {
  const { source } = laneState
  // A node that does not call the block final may yet leave its fork, so that is no reason to stop.
  if (block > chain.final && laneState.config.confirmations === null) {
    const message = `The node of source "${source}" has another block ${block} than the final one, and does not call its own final.`
    return new NodeError('behind', message, {
      remedy: `If this lasts, the node is stuck on a fork: take it out of urls. If it is a local chain that was restarted, run "chainsink reset ${source}".`,
    })
  }
  if (chain.final === chain.head && laneState.config.confirmations === null) {
    const message = `The network of source "${source}" was reset, or is another one: final block ${block} is not the one that was seen before.`
    return new ChainsinkError('network_changed', message, { remedy: newNetworkRemedy(source) })
  }
  const message = `Source "${source}" met a reorg deeper than finality, or a reset network: final block ${block} is not the one that was seen before.`
  return new ChainsinkError('deep_reorg', message, {
    remedy: `Check the node. If its chain is right, restart once with --start-block ${source}=N, N being at or below the first replaced block, and raise confirmations. An N that is too high is refused, with the right one. If you have just bumped app_version, put the active one back for that start. If a local chain was restarted, run "chainsink reset ${source}".`,
  })
}

/** Refuses a node that serves another network than the one a source has indexed. */
export class NetworkGuard {
  private network: Record<string, string> = {}
  private checkpoint: Checkpoint | null = null
  private verifiedAt = 0
  private readonly db: Database
  private readonly laneState: LaneState
  private readonly source: ChainSource

  constructor(db: Database, laneState: LaneState, source: ChainSource) {
    this.db = db
    this.laneState = laneState
    this.source = source
  }

  /** Call it with every poll, before anything is written. Only now and then does it ask the node. */
  async check(chain: ChainCursor, signal: AbortSignal): Promise<void> {
    const due = Date.now() - this.verifiedAt > CHECKPOINT_REFRESH_MS
    if (due) await this.load()
    this.refuseOtherNetwork(chain)
    const { checkpoint } = this
    // A node that is behind the checkpoint cannot be checked against it yet.
    if (!due || (checkpoint && checkpoint.number > chain.head)) return

    if (checkpoint) await this.refuseOtherCheckpoint(checkpoint, chain, signal)
    this.network = await learnNetwork(this.db, this.laneState.source, chain.network)
    this.refuseOtherNetwork(chain)
    if (!checkpoint || checkpoint.number < chain.final) await this.setCheckpoint(chain, signal)
    this.verifiedAt = Date.now()
  }

  /** `check` for a process that only helps: it stores nothing. False when the node is too far behind to tell. */
  async confirm(chain: ChainCursor, signal: AbortSignal): Promise<boolean> {
    await this.load()
    this.refuseOtherNetwork(chain)
    if (!this.checkpoint || this.checkpoint.number > chain.head) return false
    await this.refuseOtherCheckpoint(this.checkpoint, chain, signal)
    return true
  }

  /** Takes the node's present final block as the mark of the network. */
  async setCheckpoint(chain: ChainCursor, signal: AbortSignal): Promise<void> {
    const header = await headerAt(this.source, chain.final, signal)
    const time = chain.final === chain.head ? (chain.headTime ?? null) : null
    this.checkpoint = header
      ? { number: header.number, hash: header.hash, time: header.time }
      : { number: chain.final, hash: null, time }
    await saveCheckpoint(this.db, this.laneState.source, this.checkpoint)
  }

  private async load(): Promise<void> {
    const stored = (await listSources(this.db)).find(({ name }) => name === this.laneState.source)
    this.network = stored?.network ?? {}
    this.checkpoint = stored?.checkpoint ?? null
  }

  private async refuseOtherCheckpoint(checkpoint: Checkpoint, chain: ChainCursor, signal: AbortSignal): Promise<void> {
    const found = await headerAt(this.source, checkpoint.number, signal)
    if (found && differs(checkpoint, found)) throw finalBlockReplaced(this.laneState, chain, checkpoint.number)
  }

  private refuseOtherNetwork(chain: ChainCursor): void {
    const { source } = this.laneState
    const difference = networkDifference(this.network, chain.network)
    if (difference) {
      throw new ChainsinkError(
        'network_changed',
        `The node of source "${source}" serves another network than the one indexed: ${difference}.`,
        { remedy: newNetworkRemedy(source) },
      )
    }
    const { checkpoint } = this
    // On one chain, a lower block is never the later one.
    if (checkpoint?.time != null && chain.head < checkpoint.number && (chain.headTime ?? 0) > checkpoint.time) {
      const message = `The network of source "${source}" was reset: its head is ${chain.head}, yet newer than block ${checkpoint.number} was.`
      throw new ChainsinkError('network_changed', message, { remedy: newNetworkRemedy(source) })
    }
  }
}

function differs(checkpoint: Checkpoint, header: BlockHeader): boolean {
  if (checkpoint.hash !== null && header.hash !== null) return checkpoint.hash !== header.hash
  return checkpoint.time !== null && checkpoint.time !== header.time
}
