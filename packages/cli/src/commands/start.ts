import { type Command, Option } from 'commander'
import { defineCommand } from './define.ts'

export function defineStart(program: Command): void {
  const command = defineCommand(program, 'start', 'migrate, index and serve', [
    'start',
    'start --once --start-block ethereum=18000000',
  ])
    .option('--once', 'no server: index to end_block or the present head, switch versions if due, and exit')
    .option(
      '--start-block <[source=]n>',
      'go on from this block instead of the cursor; may be repeated',
      (value, all: string[] = []) => [...all, value],
    )
    .addOption(
      new Option('--role <role>', 'what this process does').choices(['all', 'indexer', 'api', 'worker']).default('all'),
    )
    .option('--port <port>', 'the API port, instead of api.port')
  command.action(async () => (await import('../run/start.ts')).start(command.optsWithGlobals()))
}
