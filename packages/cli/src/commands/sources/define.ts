import { type Command, Option } from 'commander'
import { defineCommand } from '../define.ts'

export function defineSourceControls(program: Command): void {
  const run = (): Promise<typeof import('./run.ts')> => import('./run.ts')

  for (const [verb, description] of [
    ['pause', 'stop indexing a source, in every version and process'],
    ['resume', 'go on indexing a paused source'],
  ] as const) {
    const command = defineCommand(program, verb, description, [`${verb} ethereum`]).argument(
      '<source>',
      "the source's name",
    )
    command.action(async (source: string) => (await run()).pause(verb, source, command.optsWithGlobals()))
  }

  const rescan = defineCommand(program, 'rescan', 'fetch a range of blocks again and replace it', [
    'rescan --source ethereum --from 18000000 --to 18000100',
  ])
    .description(
      'Fetch a range of blocks again and replace it, with derived rows and the archive, in one transaction. ' +
        'Versions that do not share the rows keep theirs, but the next bump replays the corrected archive.',
    )
    .requiredOption('--source <name>', 'the source')
    .requiredOption('--from <block>', 'the first block')
    .requiredOption('--to <block>', 'the last block')
  rescan.action(async () => (await run()).rescan(rescan.optsWithGlobals()))

  const verify = defineCommand(program, 'verify', 'compare stored blocks with the node; exit 1 if they differ', [
    'verify --sample',
    'verify --balances',
    'verify --source ethereum --from 18000000 --repair',
  ])
    .description(
      'Compare stored blocks with the node; exit 1 if they differ. Without a range, it also checks that ' +
        'balances are the sums of transfers. For --balances, a source must be within an hour of the head if ' +
        'its node knows only present balances. Native balances on EVM are not compared.',
    )
    .option('--source <name>', 'only this source')
    .option('--from <block>', 'the first block')
    .option('--to <block>', 'the last block')
    .addOption(new Option('--sample [blocks]', 'compare only so many blocks of each source').preset(1000))
    .addOption(
      new Option('--balances [n]', "instead, compare so many balances of each source with the chain's own").preset(100),
    )
    .option('--repair', 'rescan what differs')
  verify.action(async () => (await run()).verify(verify.optsWithGlobals()))

  for (const command of [rescan, verify]) {
    command
      .option('--app-version <version>', 'use this version instead of the active one')
      .option('--json', 'print JSON')
  }
}
