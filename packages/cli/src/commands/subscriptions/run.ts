import { z } from 'zod'
import { printable } from '#app/logging'
import { withStore } from '#app/service'
import { fields } from '#core'
import {
  changeSubscription,
  deleteSubscription,
  listSubscriptions,
  requestReplay,
  type SubscriptionStatus,
} from '#delivery'
import { type ControlOptions, print, readRequest, shortTime, withAdminLog } from '../../control.ts'
import { tableLines } from '../../terminal/table.ts'
import { readerOf } from '../export/run.ts'

export async function list(options: ControlOptions): Promise<void> {
  print(options, await withStore(options, ({ db }) => listSubscriptions(db)), (subscriptions) =>
    subscriptions.length === 0
      ? ['There is no subscription. Those of the config appear once "chainsink start" has run.']
      : [
          ...tableLines(
            ['name', 'state', 'type', 'destination', 'delivered', 'pending', 'lag', 'dead letters'],
            subscriptions.map((one) => [
              one.name,
              one.state,
              one.type,
              one.destination,
              one.delivered,
              one.pending,
              one.lag,
              one.dead_letters,
            ]),
          ),
          ...subscriptions.flatMap(errorLines),
        ],
  )
}

function errorLines({ name, error, error_at: errorAt }: SubscriptionStatus): string[] {
  return error === null ? [] : [printable(`${name}: last error, at ${shortTime(errorAt)}: ${error}`)]
}

export async function pause(verb: 'pause' | 'resume', name: string, options: ControlOptions): Promise<void> {
  const change = { paused: verb === 'pause' }
  const changed = await withAdminLog(options, 'changeSubscription', { name, ...change }, ({ db }) =>
    changeSubscription(db, name, change),
  )
  print(options, changed, () => [`Subscription ${name} is ${verb}d.`])
}

export async function replay(name: string, options: ControlOptions): Promise<void> {
  const request = readRequest(z.object({ from_block: fields.integer(), source: z.string().optional() }), options)
  const changed = await withAdminLog(options, 'replaySubscription', { name, ...request }, (context) =>
    requestReplay(readerOf(context), name, request),
  )
  print(options, changed, () => [
    `Subscription ${name} will be sent everything from block ${request.from_block} again.`,
  ])
}

export async function remove(name: string, options: ControlOptions): Promise<void> {
  const removed = await withAdminLog(options, 'deleteSubscription', { name }, ({ db }) => deleteSubscription(db, name))
  print(options, removed, () => [`Subscription ${name} is deleted.`])
}
