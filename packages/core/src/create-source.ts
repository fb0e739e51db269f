import type { SourceContext } from './adapter.ts'
import type { ChainSource } from './chain-source.ts'
import type { SourceSettings } from './source-settings.ts'

type Settings = Pick<SourceSettings, 'adapter' | 'name' | 'definition' | 'confirmations' | 'connection' | 'tuning'>

/**
 * The one place where an adapter's `create` is called. It makes no request, and the caller closes the source.
 * `startBlock` is the first block indexed, where that is known.
 */
export function createSource(
  settings: Settings,
  context: SourceContext,
  startBlock: number | null = null,
): ChainSource {
  const { adapter, name, definition, confirmations, connection, tuning } = settings
  return adapter.create({ ...definition, name, confirmations, connection, tuning, startBlock }, context)
}
