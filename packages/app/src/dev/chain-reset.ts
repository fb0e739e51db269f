import { isIP } from 'node:net'
import { type ChainSource, networkDifference, type SourceSettings } from '#core'
import type { Database } from '#postgres'
import { listSources, readLaneState, recentBlocks } from '#sink/lanes'
import { askSource } from '../service/one-off-source.ts'

const ASK_MS = 2000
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

/** Whether the node has another chain than the one indexed, in a way that no reorg explains. False if it cannot tell. */
export async function wasReset(db: Database, versionId: number, settings: SourceSettings): Promise<boolean> {
  const stored = (await listSources(db)).find(({ name }) => name === settings.name)
  const laneState = await readLaneState(db, { versionId, source: settings.name })
  if (!stored?.network || !laneState?.position) return false
  const { network, checkpoint } = stored
  const { block, firstBlock, final } = laneState.position
  const lastFinal = (await recentBlocks(db, laneState)).find(({ number }) => number <= final)

  const compare = async (source: ChainSource, signal: AbortSignal): Promise<boolean> => {
    const chain = await source.cursor(signal)
    if (networkDifference(network, chain.network) || (block >= firstBlock && chain.head < block)) return true
    for (const known of [checkpoint, lastFinal]) {
      if (!known?.hash || known.number > chain.head) continue
      const hash = (await source.blockAt?.(known.number, signal))?.hash
      if (hash && hash !== known.hash) return true
    }
    return false
  }
  return askSource(settings, { timeoutMs: ASK_MS }, compare).catch(() => false)
}
