import { isIP } from 'node:net'
import { type ChainSource, networkDifference, type SourceSettings } from '#core'
import type { Database } from '#postgres'
import { listSources, readLaneState, recentBlocks } from '#sink/lanes'
import { askSource } from '../service/one-off-source.ts'

const ASK_MS = 2000
const CATCH_UP_MS = 10_000
const LOCAL_ADDRESS = /^(?:127\.|10\.|192\.168\.|172\.(?:1[6-9]|2\d|3[01])\.|0\.0\.0\.0$|::1$)/
/** A name without a dot is a container's, or localhost. */
const LOCAL_NAME = /^[^.]+$|\.(?:localhost|local|internal)$/

/** Whether all of a source's nodes run on this machine or its network. */
export function isLocal({ connection }: SourceSettings): boolean {
  return connection.urls.every((url) => {
    const host = URL.canParse(url) ? new URL(url).hostname.replace(/^\[|\]$/g, '') : ''
    return (isIP(host) ? LOCAL_ADDRESS : LOCAL_NAME).test(host)
  })
}

/** Notices when a node has another chain than the one indexed. */
export class ResetWatch {
  /** By source: the block that its node has been found short of, and since when. */
  private readonly missing = new Map<string, { block: number; since: number }>()

  /** False if it cannot tell. */
  async wasReset(db: Database, versionId: number, settings: SourceSettings): Promise<boolean> {
    const { name } = settings
    const stored = (await listSources(db)).find((source) => source.name === name)
    const laneState = await readLaneState(db, { versionId, source: name })
    if (!stored?.network || !laneState?.position) return false
    const { network, checkpoint } = stored
    const { block, firstBlock, final } = laneState.position
    const recent = await recentBlocks(db, laneState)

    const compare = async (source: ChainSource, signal: AbortSignal): Promise<boolean> => {
      const { head, headTime, network: served } = await source.cursor(signal)
      if (networkDifference(network, served)) return true
      // On one chain, a lower block is never the later one.
      if (checkpoint?.time != null && head < checkpoint.number && (headTime ?? 0) > checkpoint.time) return true
      // The engine undoes a reorg by itself, unless it reaches a final block.
      for (const known of [checkpoint, recent.find(({ number }) => number <= final)]) {
        if (!known?.hash || known.number > head) continue
        const hash = (await source.blockAt?.(known.number, signal))?.hash
        if (hash && hash !== known.hash) return true
      }
      return block >= firstBlock && this.staysShort(name, head, block)
    }
    const isReset = await askSource(settings, { timeoutMs: ASK_MS }, compare).catch(() => false)
    if (isReset) this.missing.delete(name)
    return isReset
  }

  /** A restarted fork has the same old blocks as before. But so has a node that lags, so that gets time to catch up. */
  private staysShort(source: string, head: number, block: number): boolean {
    const missing = this.missing.get(source) ?? { block, since: Date.now() }
    if (head >= missing.block) this.missing.delete(source)
    else this.missing.set(source, missing)
    return head < missing.block && Date.now() - missing.since > CATCH_UP_MS
  }
}
