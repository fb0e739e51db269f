import type { Command } from 'commander'
import { defineCommand } from '../define.ts'
import { addDevOption } from '../dev/option.ts'

export function defineReset(program: Command): void {
  const command = defineCommand(program, 'reset', 'forget what a source has indexed', ['reset', 'reset anvil --yes'])
    .description(
      'Forget the rows, the archive and the network of a source, in every version, so that it is indexed anew ' +
        'from its node. Use it after restarting a local chain. API keys, subscriptions and views stay, and open ' +
        'streams get a retraction. It works beside a running start.',
    )
    .argument('[source]', 'the source to forget (default: all)')
    .option('-y, --yes', 'do not ask first')
    .option('--json', 'print JSON')
  addDevOption(command).action(async (source?: string) =>
    (await import('./run.ts')).reset({ ...command.optsWithGlobals(), source }),
  )
}
