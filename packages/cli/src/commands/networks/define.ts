import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineNetworks(program: Command): void {
  const networks = defineCommand(program, 'networks', 'list the networks that init and add know', ['networks sepolia'])
    .description(
      'List the networks that init and add have a preset for. An EVM network can also be given by its ' +
        'chain id. Presets use public endpoints, which are shared and slow and often keep little history, so ' +
        'use your own for a long backfill.',
    )
    .argument('[text]', 'part of a name, a family or a chain id to look for')
    .option('--json', 'print JSON')
  networks.action(async (text?: string) => (await import('./run.ts')).networks(text, networks.opts()))
}
