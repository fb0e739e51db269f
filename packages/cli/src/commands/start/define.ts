import { type Command, Option } from 'commander'
import { defineCommand } from '../define.ts'

export function defineStart(program: Command): void {
  const command = defineCommand(program, 'start', 'migrate, index and serve', [
    'start',
    'start --once --start-block ethereum=18000000',
  ])
    .description(
      'Bring the database up to date, index every source, and serve the API and the dashboard. On a ' +
        'terminal it keeps a table of progress below the log. Elsewhere it logs JSON lines.',
    )
    .option(
      '--once',
      'index to end_block or the present head without serving, switch versions if due, send what ' +
        'subscriptions are owed, and exit. A target that fails three times in a row is left for the next run, ' +
        'with a warning and exit code 0',
    )
    .option(
      '--start-block <[source=]n>',
      'go on from this block instead of the cursor; may be repeated. Moving back removes the later rows and ' +
        'indexes them again. It applies at every start, so do not leave it in a service file',
      (value, all: string[] = []) => [...all, value],
    )
    .option('--rebuild', 'with a new app_version, decode every source again, also those that did not change')
    .addOption(
      new Option('--role <role>', 'what this process does, when you run several')
        .choices(['all', 'indexer', 'api', 'worker'])
        .default('all'),
    )
    .option('--num-threads <n>', 'how many requests each source may have under way, instead of its concurrency')
    .option('--port <port>', 'the API port, instead of api.port')
  command.action(async () => (await import('./run.ts')).start(command.optsWithGlobals()))
}
