import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineDev(program: Command): void {
  const command = defineCommand(program, 'dev', 'index and serve, and rebuild at each save', ['dev', 'dev --port 4000'])
    .description(
      'Index and serve as start does, and watch the config, ABIs, handlers, views and rules. A save rebuilds ' +
        'what it changed from the stored events and the archive, with no new app_version. A broken file is shown ' +
        'here and in the dashboard, while the last good build goes on serving.\n\n' +
        "It keeps its data apart from start's, in the config's schema with _dev after its name, and sends no " +
        'subscriptions. It keeps the files that "chainsink types" made current. When a chain on this machine or ' +
        'its network has been reset, that source starts afresh.',
    )
    .option('--port <port>', 'the API port (default: api.port, or the next one that is free)')
  command.action(async () => (await import('./run.ts')).dev(command.optsWithGlobals()))
}
