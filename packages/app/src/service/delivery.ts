import type { ApiContext, Metrics } from '#api'
import { ChainsinkError, ConfigError, childController, type Logger } from '#core'
import {
  AddressRule,
  checkSubscription,
  Delivery,
  type Keyring,
  listSubscriptions,
  registerSubscription,
  runInbox,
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
  warnOfIdleFormats(config, log)
  return (membership, stop) => {
    const delivery = new Delivery(context, membership, stop)
    const reading = childController(stop)
    const inboxes = Object.entries(config.inbox).map(([name, settings]) =>
      runInbox(name, settings, { db: reader.db, log: log.child({ inbox: name }), membership }, reading.signal),
    )
    const closeInboxes = async (): Promise<void> => {
      reading.abort()
      reading.release()
      await Promise.all(inboxes)
    }
    return {
      finish: () => closeInboxes().then(() => delivery.finish()),
      stop: async () => void (await Promise.all([closeInboxes(), delivery.stop()])),
    }
  }
}

/** It is no error, since such contracts can be added at run time, and off-chain messages need none. */
function warnOfIdleFormats(config: Config, log: Logger): void {
  for (const [
    subscription,
    {
      definition: { format },
    },
  ] of Object.entries(config.subscriptions)) {
    if (!format) continue
    if (config.sources.some(({ adapter, definition }) => adapter.messageFormats?.(definition)[format])) continue
    log.warn({ subscription }, `no contract has standard = "${format}", so this format has no rows to tell of`)
  }
}
