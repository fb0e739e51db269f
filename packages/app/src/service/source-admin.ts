import type { ShownSource, SourceAdmin, SourceRequest } from '#api'
import { badParameter, createSource, dependsOnHandlers, quietContext, type SourceSettings } from '#core'
import { addSource, reconnectSource, removeSource } from '#engine'
import type { Database } from '#postgres'
import { type AddedSource, listAddedSources } from '#sink/lanes'
import { BUILT_IN_CHAINS, spellChain } from '../config/adapters.ts'
import { addedSourcesOf } from '../config/added-sources.ts'
import { Draft } from '../config/draft.ts'
import { registerSecretsIn } from '../config/secrets.ts'
import { readSources } from '../config/sources.ts'
import type { Config } from '../config/types.ts'

/** What the admin API does with sources. */
export function sourceAdmin(config: Config, db: Database): SourceAdmin {
  const added = addedSourcesOf(config)

  async function show(row: AddedSource): Promise<ShownSource> {
    const { settings, unavailable } = await added.open(row)
    const { definition, startBlock, endBlock, follow } = row.config
    return {
      name: row.name,
      chain: definition.chain,
      origins: unavailable ? null : settings.connection.urls.map((url) => new URL(url).origin),
      start_block: startBlock,
      end_block: endBlock,
      follow,
      transactions: definition.transactions,
      contracts: definition.contracts,
      created_at: row.created_at,
    }
  }
  const saving =
    (save: typeof addSource): SourceAdmin['add'] =>
    async (request) => {
      const settings = await parse(request, config)
      return show(await save(db, settings, await added.seal(settings)))
    }
  return {
    list: async () => Promise.all((await listAddedSources(db)).map(show)),
    add: saving(addSource),
    reconnect: saving(reconnectSource),
    remove: async (name, purge) => show(await removeSource(db, name, purge)),
    settings: async () => (await added.read(db)).flatMap(({ settings, unavailable }) => (unavailable ? [] : settings)),
  }
}

/** As the config's own sources are parsed, but `${…}` is only text, and no module or file is loaded. */
async function parse({ name, keys, files, check }: SourceRequest, config: Config): Promise<SourceSettings> {
  if (!BUILT_IN_CHAINS.some((family) => typeof keys.chain === 'string' && family === spellChain(keys.chain))) {
    throw badParameter('chain', `must be one of: ${BUILT_IN_CHAINS.join(', ')}. Another adapter needs the config`)
  }
  const draft = new Draft('body', { sources: { [name]: keys } })
  registerSecretsIn(draft.root)
  const [settings] = await readSources(draft, config.directory, files)
  if (!settings || !draft.isValid) throw draft.toError()
  if (dependsOnHandlers(settings.definition))
    throw badParameter('contracts', 'can be registered by handlers only in the config')
  if (settings.rpc) throw badParameter('rpc', 'can be set only in the config')
  check(settings.definition)
  // It throws what would stop the source, and asks no node.
  await createSource(settings, quietContext).close?.()
  return settings
}
