import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

const NAME = "the subscription's name"

export function defineSubscriptions(program: Command): void {
  const run = (): Promise<typeof import('./run.ts')> => import('./run.ts')
  const subscriptions = defineCommand(program, 'subscriptions', 'list, pause, replay and delete subscriptions', [
    'subscriptions list',
  ])

  const list = defineCommand(subscriptions, 'list', 'show how each delivery stands', ['subscriptions list'])
  list.action(async () => (await run()).list(list.optsWithGlobals()))

  for (const [verb, description] of [
    ['pause', 'stop delivering, and keep the position'],
    ['resume', 'go on delivering'],
  ] as const) {
    const command = defineCommand(subscriptions, verb, description, [`subscriptions ${verb} payments`]).argument(
      '<name>',
      NAME,
    )
    command.action(async (name: string) => (await run()).pause(verb, name, command.optsWithGlobals()))
  }

  const replay = defineCommand(subscriptions, 'replay', 'send everything from a block on again', [
    'subscriptions replay payments --from-block 18000000',
  ])
    .argument('<name>', NAME)
    .requiredOption('--from-block <number>', 'the first block')
    .option('--source <name>', 'only this source')
  replay.action(async (name: string) => (await run()).replay(name, replay.optsWithGlobals()))

  const remove = defineCommand(subscriptions, 'delete', 'remove a subscription, with its undelivered messages', [
    'subscriptions delete payments',
  ]).argument('<name>', NAME)
  remove.action(async (name: string) => (await run()).remove(name, remove.optsWithGlobals()))

  for (const command of subscriptions.commands) command.option('--json', 'print JSON')
}
