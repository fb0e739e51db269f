import type { SourceContext } from './adapter.ts'
import type { ChainSource } from './chain-source.ts'
import { withHistory } from './history/with-history.ts'
import type { SourceSettings } from './source-settings.ts'

type Settings = Pick<
  SourceSettings,
  'adapter' | 'name' | 'definition' | 'confirmations' | 'connection' | 'tuning' | 'history'
>

/**
 * The one place where an adapter's `create` is called. It makes no request, and the caller closes the source.
 * `startBlock` is the first block indexed, where that is known.
 */
export function createSource(
  settings: Settings,
  context: SourceContext,
  startBlock: number | null = null,
): ChainSource {
  const { adapter, name, definition, confirmations, connection, tuning, history } = settings
  const config = { ...definition, name, confirmations, connection, tuning, startBlock }
  const node = adapter.create(config, context)
  const offer = history && adapter.history?.[history.service]
  if (!offer) return node
  const parts = { config, connection: history.connection, context, node }
  return withHistory({ settings: history, offer, parts, blockTimeMs: adapter.blockTimeMs })
}
