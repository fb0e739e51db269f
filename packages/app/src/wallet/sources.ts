import { ConfigError, type SourceSettings } from '#core'
import { suggest } from '../config/suggest.ts'
import type { Config } from '../config/types.ts'

/** A source as it is read for one account: with all that can concern the account, whatever the project indexes. */
export interface WalletSource {
  settings: SourceSettings
  /** In the chain's own spelling. */
  account: string
}

/** The sources on which the account can be searched for, and why each other one with such addresses is left out. */
export async function walletSources(
  config: Config,
  address: string,
  only: string[] | undefined,
): Promise<{ sources: WalletSource[]; leftOut: string[] }> {
  const names = config.sources.map(({ name }) => name)
  const stranger = only?.find((name) => !names.includes(name))
  if (stranger !== undefined)
    throw new ConfigError(`--source "${stranger}" is not a source. ${suggest(stranger, names)}`)
  const sources: WalletSource[] = []
  const leftOut: string[] = []
  for (const source of config.sources.filter(({ name }) => only?.includes(name) ?? true)) {
    const account = source.adapter.spellAddress(address.trim())
    if (account === null) continue
    const reason = await whyUnfit(source, account)
    if (reason) leftOut.push(`Source "${source.name}" cannot be searched: ${reason}`)
    else sources.push({ settings: widen(source), account })
  }
  if (sources.length > 0) return { sources, leftOut }
  throw new ConfigError(leftOut.join('\n') || `"${address}" is not an address on any source's chain.`)
}

async function whyUnfit(
  { name, adapter, history, connection }: SourceSettings,
  account: string,
): Promise<string | null> {
  const offer = adapter.accountSearch
  if (!offer) return 'its chain has no search by account. Index it with "chainsink start", and leave out --fetch.'
  if (offer.service === undefined || history?.service === offer.service) return offer.whyUnfit?.(account) ?? null
  const presets = (await adapter.networks?.()) ?? []
  const url = presets.find(({ keys }) => keys.urls.some((known) => connection.urls.includes(known)))?.history?.url
  return `it needs a history service. Add [sources.${name}.history] with service = "${offer.service}" and ${url ? `url = "${url}"` : 'its url'}.`
}

/** The project's own entries stay for their decoding, without their limits on blocks. */
function widen(source: SourceSettings): SourceSettings {
  const { definition, adapter } = source
  const own = definition.contracts.filter(({ registered }) => !registered)
  const contracts = [
    ...own.map(({ name: _, start_block: _start, end_block: _end, ...entry }) => entry),
    ...(adapter.accountSearch?.contracts ?? []),
  ]
  return { ...source, definition: { ...definition, contracts, transactions: true }, endBlock: null, follow: 'final' }
}
