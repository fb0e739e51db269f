import { ConfigError, type EventShape } from '#core'
import type { GlobalOptions } from '../commands/define.ts'
import { loadConfig } from '../config/load.ts'
import { eventsModule } from '../handlers/events-module.ts'
import { createLogger } from '../terminal/logger.ts'

const DESCRIBE_TIMEOUT_MS = 60_000

export async function types(options: GlobalOptions): Promise<void> {
  const config = await loadConfig(options.config)
  const context = { log: createLogger(config.logLevel), observer: { onRequest: () => {} }, countSkipped: () => {} }
  const shapes: EventShape[] = []
  for (const { adapter, definition, name, confirmations, connection, tuning } of config.sources) {
    const source = adapter.create({ ...definition, name, confirmations, connection, tuning, startBlock: null }, context)
    try {
      shapes.push(...((await source.describeEvents?.(AbortSignal.timeout(DESCRIBE_TIMEOUT_MS))) ?? []))
    } finally {
      await source.close?.()
    }
  }
  if (shapes.length === 0)
    throw new ConfigError('No contract has known events.', { remedy: 'Give one a name, and an abi or a standard.' })
  process.stdout.write(eventsModule(shapes))
}
