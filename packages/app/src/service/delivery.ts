import type { ApiContext, Metrics } from '#api'
import { ChainsinkError, ConfigError, type Logger } from '#core'
import {
  AddressRule,
  checkSubscription,
  Delivery,
  type Keyring,
  listSubscriptions,
  registerSubscription,
  type Subscription,
} from '#delivery'
import type { SideService } from '#engine'
import type { Queryable } from '#postgres'
import { Reader } from '#query'
import { loadAdapter } from '../config/adapters.ts'
import { keyringOf } from '../config/keyring.ts'
import type { Config } from '../config/types.ts'
import type { Store } from './store.ts'

/** Opened only as subscriptions need them. */
const CONNECTIONS = 4

function guardsOf(config: Config): { keyring: Keyring; rule: AddressRule } {
  return {
    keyring: keyringOf(config),
    rule: new AddressRule(config.delivery.allowPrivateAddresses),
  }
}

export function targetSealer(config: Config): ApiContext['sealTarget'] {
  const { keyring, rule } = guardsOf(config)
  return async (name, target) => {
    await rule.check(target)
    return keyring.seal(name, target)
  }
}

/** Throws what storing the config's subscriptions would, and only reads. */
export function checkSubscriptions(config: Config, db: Queryable): Promise<void> {
  return eachSubscription(config, (name, subscription) => checkSubscription(db, name, subscription))
}

async function eachSubscription(
  config: Config,
  work: (name: string, subscription: Subscription) => Promise<void>,
): Promise<void> {
  for (const [name, subscription] of Object.entries(config.subscriptions)) {
    await work(name, subscription).catch((error: unknown) => {
      if (!(error instanceof ChainsinkError) || error.retryable) throw error
      throw new ConfigError(`${config.locate(['subscriptions', name])}: subscriptions.${name}: ${error.message}`)
    })
  }
}

/** Stores the config's subscriptions. Call it before indexing starts, so that they miss nothing. */
export async function openDelivery(config: Config, store: Store, log: Logger, metrics?: Metrics): Promise<SideService> {
  const { db } = store
  const reader = new Reader(store.openPool(CONNECTIONS, db.processId), (chain) => loadAdapter(chain, config.directory))
  const subscriptions = Object.entries(config.subscriptions)
  await eachSubscription(config, (name, subscription) => registerSubscription(reader, name, subscription))
  const configured = new Map(subscriptions.map(([name, { target }]) => [name, target]))
  for (const { name, origin, state } of await listSubscriptions(db)) {
    if (origin === 'api' || configured.has(name) || state === 'ended') continue
    log.warn({ subscription: name }, 'subscription is not in this config; it keeps its place until it is deleted')
  }
  const context = { db, reader, log, configured, ...guardsOf(config), count: metrics?.countDelivery }
  return (membership, stop) => new Delivery(context, membership, stop)
}
