import type { Command } from 'commander'
import { contractOptions, USDC } from '../add/define.ts'
import { defineCommand } from '../define.ts'

export function defineInit(program: Command): void {
  const init = defineCommand(program, 'init', 'write a config if there is none; create tables and views', [
    'init',
    `init --network ethereum --address ${USDC}`,
  ])
    .description(
      'Write a config if there is none, and create the tables and views. A config that exists is never ' +
        'changed. On a terminal it asks for a network and a contract, and looks the contract up as "add" ' +
        'does. With no terminal and no flags it writes an example, which indexes USDC on Ethereum and ' +
        'Stellar.',
    )
    .option('--network <name>', 'one of "chainsink networks", or an EVM chain id; asked for on a terminal')
    .option('--address <address>', 'the contract to index; asked for on a terminal')
  contractOptions(init).action(async () => (await import('./run.ts')).init(init.optsWithGlobals()))
}
