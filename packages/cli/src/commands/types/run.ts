import { loadConfig } from '#app/config'
import { eventsModule } from '#app/handlers'
import { createLogger } from '#app/logging'
import { askSource } from '#app/service'
import { ConfigError, type EventShape } from '#core'
import type { GlobalOptions } from '../define.ts'

const DESCRIBE_TIMEOUT_MS = 60_000

export async function types(options: GlobalOptions & { json?: boolean }): Promise<void> {
  const config = await loadConfig(options.config)
  const limits = { log: createLogger(config.logLevel), timeoutMs: DESCRIBE_TIMEOUT_MS }
  const shapes: EventShape[] = []
  for (const settings of config.sources) {
    shapes.push(
      ...((await askSource(settings, limits, async (source, signal) => source.describeEvents?.(signal))) ?? []),
    )
  }
  if (shapes.length === 0)
    throw new ConfigError('No contract has known events.', { remedy: 'Give one a name, and an abi or a standard.' })
  process.stdout.write(options.json ? `${JSON.stringify(shapes, null, 2)}\n` : eventsModule(shapes))
}
