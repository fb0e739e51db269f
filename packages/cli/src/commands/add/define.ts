import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export const USDC = '0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48'

/** The flags that `add` and `init` share. */
export function contractOptions(command: Command): Command {
  return command
    .option(
      '--url <url>',
      "your own node, in place of the network's public endpoints; for a source that exists, it serves only " +
        'the lookups',
    )
    .option('--rpc-url <url>', 'on NEAR and Antelope, the node that answers questions about contracts')
    .option('--chain <family>', 'the family or adapter of a network that has no preset')
    .option('--name <name>', "names the contract's SQL views (default: its symbol, or its ABI file's name)")
    .option(
      '--standard <names>',
      'the interfaces that it implements, such as erc20 (default: what the contract says it is)',
    )
    .option('--abi <file>', 'an ABI, spec or schema that decodes its events')
    .option('--sourcify [url]', "look for an EVM contract's ABI on Sourcify, and its implementation's if it is a proxy")
    .option(
      '--start-block <n>',
      'where a new source starts: a number or "latest" (default: the contract\'s creation if the node can ' +
        'tell, else latest)',
    )
    .option('--history [url]', "read old blocks by way of the network's public history service, or the one at this URL")
    .option('--no-history', 'do not offer a history service')
}

export function defineAdd(program: Command): void {
  const add = defineCommand(program, 'add', 'look a contract up and add it to the config', [
    `add ethereum ${USDC}`,
    'add near wrap.near --start-block latest',
  ])
    .description(
      "Look a contract up and add it to the config. It asks the node for the contract's standard and the " +
        'block that created it, and saves any ABI that it finds in the abis folder. If the node cannot be ' +
        'reached, it says so and writes what the flags gave.\n\n' +
        'Your comments and formatting stay. For an address that the source already has, it changes only what ' +
        '--abi, --standard or --sourcify gives. A contract that joins an existing source is backfilled at the next start, with ' +
        "no new app_version. The source's start_block is never moved, but you are told if the contract is " +
        'older.\n\n' +
        `To keep a node's key out of the config, put its URL in .env as RPC_URL and give --url '\${RPC_URL}'.`,
    )
    .argument('<network>', 'a source of the config, a preset, or a name of your own with --chain and --url')
    .argument('<address>', 'the contract to index, or on Cosmos a module such as bank')
  contractOptions(add)
    .option('--json', 'print JSON')
    .action(async (network: string, address: string) =>
      (await import('./run.ts')).add({ ...add.optsWithGlobals(), network, address }),
    )
}
