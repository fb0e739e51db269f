import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineVersions(program: Command): void {
  const run = (): Promise<typeof import('./run.ts')> => import('./run.ts')
  const versions = defineCommand(program, 'versions', 'list, plan, compare, activate and drop versions', [
    'versions list',
  ])

  const list = defineCommand(versions, 'list', 'list the versions', ['versions list'])
  list.action(async () => (await run()).list(list.optsWithGlobals()))

  const plan = defineCommand(versions, 'plan', 'say what a bump to the config would reuse, rebuild and fetch', [
    'versions plan',
  ])
    .description(
      'Say what a bump to the config would reuse, rebuild and fetch. The estimates scale the present rows ' +
        "by a small machine's speed, and leave out what must be fetched.",
    )
    .option('--rebuild', 'as for start --rebuild')
  plan.action(async () => (await run()).plan(plan.optsWithGlobals()))

  const diff = defineCommand(versions, 'diff', 'count the rows that b adds, removes and changes, in every table', [
    'versions diff 1.0.0 1.1.0',
  ])
    .description(
      'Count the rows that b adds, removes and changes, in every table. It leaves out the blocks that one ' +
        'version has not reached, and the rows that those blocks changed.',
    )
    .argument('<a>', 'the app_version to compare with')
    .argument('<b>', 'the app_version whose changes are counted')
    .option('--samples <n>', 'rows to show of each sort, for each kind of event and table (default: 3)')
  diff.action(async (a: string, b: string) => (await run()).diff({ ...diff.optsWithGlobals(), a, b }))

  const activate = defineCommand(versions, 'activate', 'catch a version up and switch to it', [
    'versions activate 1.0.0',
  ]).argument('<version>', 'its app_version')
  activate.action(async (version: string) => (await run()).activate(version, activate.optsWithGlobals()))

  const drop = defineCommand(versions, 'drop', "delete a version's rows, keeping what it shares or archived", [
    'versions drop 1.0.0',
  ])
    .description(
      "Delete a version's rows, keeping what it shares or archived. If the config names that version, the " +
        'next start indexes it anew.',
    )
    .argument('<version>', 'its app_version')
  drop.action(async (version: string) => (await run()).drop(version, drop.optsWithGlobals()))

  for (const command of [list, plan, diff, activate]) command.option('--json', 'print JSON')
}
