import { ChainsinkError, defaultConnection, NodeError, type SourceSettings } from '#core'
import { AddressRule } from '#delivery'
import type { OpenedSource } from '#engine'
import type { Queryable } from '#postgres'
import { type AddedSource, listAddedSources } from '#sink/lanes'
import { BUILT_IN_CHAINS, loadAdapter } from './adapters.ts'
import { textsIn } from './draft.ts'
import { keyringOf } from './keyring.ts'
import { registerSecretsIn } from './secrets.ts'
import type { Config } from './types.ts'

/** All of a source that may hold a secret. */
type Access = Pick<SourceSettings, 'connection' | 'tuning' | 'history' | 'pollIntervalMs'>

const PURPOSE = 'source access'
const NO_KEY =
  'its URLs are encrypted under a key that this process does not have. ' +
  'Give every process the same delivery.secret_key, or PUT the source again'
const PRIVATE = { remedy: 'Allow it with delivery.allow_private_addresses, or put the source in the config.' }

const leadsInside = (host: string): string => `${host} leads to a private, loopback or link-local address.`

const instances = new WeakMap<Config, AddedSources>()

export function addedSourcesOf(config: Config): AddedSources {
  const added = instances.get(config) ?? new AddedSources(config)
  instances.set(config, added)
  return added
}

/** The sources that were added at run time, under one config's key and address rule. */
export class AddedSources {
  private readonly config: Config
  private readonly rule: AddressRule
  private readonly opened = new Map<string, { sealed: string; source: OpenedSource }>()

  constructor(config: Config) {
    this.config = config
    const refusal = (host: string): NodeError => new NodeError('unusable', leadsInside(host), PRIVATE)
    this.rule = new AddressRule(config.delivery.allowPrivateAddresses, refusal)
  }

  readonly read = async (db: Queryable): Promise<OpenedSource[]> =>
    Promise.all((await listAddedSources(db)).map((row) => this.open(row)))

  /** Checks where a source's URLs lead, and encrypts them. */
  async seal({ name, connection, tuning, history, pollIntervalMs, rpc }: SourceSettings): Promise<string> {
    if (rpc) throw new ChainsinkError('bad_parameter', 'Only a source in the config can have an rpc table.')
    const refusal = (host: string): ChainsinkError => new ChainsinkError('bad_parameter', leadsInside(host), PRIVATE)
    const rule = new AddressRule(this.config.delivery.allowPrivateAddresses, refusal)
    for (const [, text] of textsIn([connection.urls, tuning, history?.connection.urls])) {
      if (/^(http|ws)s?:/i.test(text) && URL.canParse(text)) await rule.checkHost(new URL(text).hostname)
    }
    const access: Access = { connection, tuning, history, pollIntervalMs }
    return keyringOf(this.config, PURPOSE).sealBytes(name, Buffer.from(JSON.stringify(access)))
  }

  async open({ name, config, sealed }: AddedSource): Promise<OpenedSource> {
    const chain = BUILT_IN_CHAINS.find((family) => family === config.definition.chain)
    if (!chain) throw new Error(`Source "${name}" was added at run time, but is not of a built-in family`)
    const adapter = await loadAdapter(chain, this.config.directory)
    const known = this.opened.get(name)
    if (known?.sealed === sealed) return known.source

    const bytes = keyringOf(this.config, PURPOSE).openBytes(name, sealed)
    if (!bytes) {
      const nowhere = { connection: defaultConnection(adapter, []), tuning: {} }
      const { pollIntervalMs } = adapter.defaults
      return { settings: { name, adapter, ...config, ...nowhere, pollIntervalMs }, unavailable: NO_KEY }
    }
    const access: Access = JSON.parse(bytes.toString())
    registerSecretsIn(access)
    if (!this.rule.allowsAll) {
      for (const connection of [access.connection, access.history?.connection])
        if (connection) connection.guard = this.rule
    }
    const source = { settings: { name, adapter, ...config, ...access } }
    this.opened.set(name, { sealed, source })
    return source
  }
}
