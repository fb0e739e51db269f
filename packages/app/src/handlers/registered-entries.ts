import { ConfigError } from '#core'
import { type Handlers, selecting } from '#engine/handlers'
import { suggest } from '../config/suggest.ts'
import type { Config } from '../config/types.ts'

/** A registered entry and the handlers that fill it must meet in one source, or the entry would stay empty in silence. */
export function checkRegisteredEntries(config: Config, handlers: Handlers | undefined): void {
  const registering = handlers?.registering ?? []
  const entries = config.sources.flatMap(({ name: source, adapter, definition: { contracts } }) => {
    const scope = { name: source, contracts, spellAddress: (text: string) => adapter.spellAddress(text) }
    return contracts.flatMap(({ name = '', registered }, at) => {
      const fillers = registering.filter(({ entry, selector }) => entry === name && selecting(selector, scope))
      return registered ? [{ name, fillers, path: ['sources', source, 'contracts', at, 'registered'] }] : []
    })
  })
  const stray = registering.find((handler) => !entries.some(({ fillers }) => fillers.includes(handler)))
  if (stray) {
    const names = entries.map(({ name }) => name)
    throw new ConfigError(
      `${config.handlers}: register("${stray.entry}"): no source of its events has an entry of that name with registered = true.`,
      {
        remedy:
          names.length > 0 && !names.includes(stray.entry) ? suggest(stray.entry, names) : 'Add one to the config.',
      },
    )
  }
  const empty = entries.find(({ fillers }) => fillers.length === 0)
  if (!empty) return
  throw new ConfigError(`${config.locate(empty.path)}: no handler registers addresses for "${empty.name}".`, {
    remedy: `Add handlers.register("${empty.name}", selector, handler).`,
  })
}
