import type { SourceContext } from './adapter.ts'
import type { ChainSource } from './chain-source.ts'
import type { Supervision } from './history/supervised-service.ts'
import { withHistory } from './history/with-history.ts'
import type { SourceSettings } from './source-settings.ts'

type Settings = Pick<
  SourceSettings,
  'adapter' | 'name' | 'definition' | 'confirmations' | 'connection' | 'tuning' | 'history'
>

/** It makes no request, and the caller closes the source. `startBlock` is the first block indexed, where that is known. */
export function createSource(
  settings: Settings,
  context: SourceContext,
  startBlock: number | null = null,
): ChainSource {
  const { node, supervision } = createParts(settings, context, startBlock)
  return supervision ? withHistory(supervision) : node
}

/** The node's source and its history service, apart. This is the one place where an adapter's `create` is called. */
export function createParts(
  settings: Settings,
  context: SourceContext,
  startBlock: number | null,
): { node: ChainSource; supervision?: Supervision } {
  const { adapter, name, definition, confirmations, connection, tuning, history } = settings
  const config = { ...definition, name, confirmations, connection, tuning, startBlock }
  const node = adapter.create(config, context)
  const offer = history && adapter.history?.[history.service]
  if (!offer) return { node }
  const parts = { config, connection: history.connection, context, node }
  return { node, supervision: { settings: history, offer, parts, blockTimeMs: adapter.blockTimeMs } }
}
