import type { Config } from '#app/config'
import { askSource, sentence } from '#app/service'
import { type ChainCursor, networkDifference, type SourceSettings } from '#core'
import { presetOf } from '../../onboarding/networks.ts'
import { checkBackfill } from './backfill.ts'
import type { Indexed } from './database.ts'
import { checkEndpoint } from './endpoint.ts'
import { type Finding, failed, ok, type Verdict, warning } from './finding.ts'

const LOOKUP_MS = 30_000
const MOST_ADDRESSES = 10

function withUrl(settings: SourceSettings, url: string): SourceSettings {
  return { ...settings, connection: { ...settings.connection, urls: [url] }, history: undefined }
}

/** The rest of a URL may hold a key. */
function labelOf(url: string): string {
  const { protocol, host } = new URL(url)
  return `${protocol}//${host}`
}

/** Each endpoint is asked by itself: failover would hide a broken one. */
export async function checkSource(settings: SourceSettings, config: Config, indexed?: Indexed): Promise<Finding[]> {
  const { name, connection, tuning, history } = settings
  const where = (key: string): string => config.locate(['sources', name, key])
  const about = (url: string, verdicts: Verdict[]): Finding[] =>
    verdicts.map((verdict) => ({ subject: `sources.${name}`, endpoint: labelOf(url), ...verdict }))

  const reports = await Promise.all(
    connection.urls.map(async (url) => ({
      url,
      ...(await checkEndpoint(withUrl(settings, url), where('urls'), indexed)),
    })),
  )
  const first = reports.find(({ cursor }) => cursor)
  if (!first?.cursor) return reports.flatMap(({ url, verdicts }) => about(url, verdicts))

  const serving = reports.find(({ verdicts }) => verdicts.every(({ status }) => status !== 'failed'))
  const tried = { ...withUrl(settings, (serving ?? first).url), history }
  const backfill = await checkBackfill(tried, where('history'), indexed)
  const ease = (verdict: Verdict): Verdict => {
    if (verdict.status !== 'failed' || !verdict.message.startsWith('History')) return verdict
    if (backfill.standsIn) return ok('History: it lacks older blocks, which the history service gives.')
    // A pruned node beside an archive node is a usual setup.
    return serving ? warning(verdict.message, 'Nothing, as long as another of the endpoints has it.') : verdict
  }
  const findings: Finding[] = []
  for (const { url, cursor, verdicts } of reports) {
    const difference = cursor && networkDifference(first.cursor.network, cursor.network)
    const eased = verdicts.map(ease)
    const message = `It serves another network than ${labelOf(first.url)}: ${difference}.`
    findings.push(
      ...about(url, difference ? [failed(message, `Keep only one network's nodes (${where('urls')}).`)] : eased),
    )
  }
  findings.push(...about(first.url, await checkName(settings, first.cursor, where('urls'))))

  // Where a chain has `rpc_urls`, it is they that answer for contracts.
  const working = withUrl(settings, first.url)
  const rpcUrls = tuning.rpc_urls as string[] | undefined
  for (const url of rpcUrls ?? [first.url]) {
    const asked = rpcUrls ? { ...working, tuning: { ...tuning, rpc_urls: [url] } } : working
    findings.push(...about(url, await checkContracts(asked, config, where(rpcUrls ? 'rpc_urls' : 'urls'))))
  }
  for (const url of history?.connection.urls ?? []) findings.push(...about(url, backfill.service))
  return [...findings, ...backfill.estimate.map((verdict) => ({ subject: `sources.${name}`, ...verdict }))]
}

async function checkName(settings: SourceSettings, cursor: ChainCursor, where: string): Promise<Verdict[]> {
  const { name } = settings
  const preset = await presetOf(settings)
  const difference = networkDifference(preset?.network ?? {}, cursor.network)
  if (!difference) return []
  return [warning(`It does not serve the network known as ${name}: ${difference}.`, `Check the URL (${where}).`)]
}

async function checkContracts(settings: SourceSettings, config: Config, where: string): Promise<Verdict[]> {
  const listed = settings.definition.contracts
    .flatMap(({ address }, at) => address.map((one) => ({ address: one, at })))
    .filter(({ address }) => settings.adapter.spellAddress(address) !== null)
  // ABI services are no part of indexing.
  const plain = { ...settings, tuning: { ...settings.tuning, inspect: undefined } }
  try {
    return await askSource(plain, { timeoutMs: LOOKUP_MS }, async (source, signal) => {
      const verdicts: Verdict[] = []
      let found = 0
      for (const { address, at } of listed.slice(0, MOST_ADDRESSES)) {
        const { exists } = (await source.discoverContract?.(address, signal)) ?? {}
        const line = config.locate(['sources', settings.name, 'contracts', at, 'address'])
        if (exists) found++
        if (exists === false) {
          verdicts.push(warning(`There is no contract at ${address}.`, `Check the address (${line}) and the network.`))
        }
      }
      const asked = listed.length > MOST_ADDRESSES ? `the first ${MOST_ADDRESSES}` : listed.length
      return found > 0 ? [ok(`Contracts: found ${found} of ${asked}.`), ...verdicts] : verdicts
    })
  } catch (error) {
    return [failed(`Contracts could not be looked up: ${sentence(error)}`, `Check the URL and its key (${where}).`)]
  }
}
