import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

const USDC = '0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48'

function contractOptions(command: Command): Command {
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
}

/** The commands that write and test a config. */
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

  const add = defineCommand(program, 'add', 'look a contract up and add it to the config', [
    `add ethereum ${USDC}`,
    'add near wrap.near --start-block latest',
  ])
    .description(
      "Look a contract up and add it to the config. It asks the node for the contract's standard and the " +
        'block that created it, and saves any ABI that it finds in the abis folder. If the node cannot be ' +
        'reached, it says so and writes what the flags gave.\n\n' +
        'It only inserts lines, so your comments and formatting stay, and an address that the source already ' +
        'has changes nothing. A contract that joins an existing source is backfilled at the next start, with ' +
        "no new app_version. The source's start_block is never moved, but you are told if the contract is " +
        'older.\n\n' +
        `To keep a node's key out of the config, put its URL in .env as RPC_URL and give --url '\${RPC_URL}'.`,
    )
    .argument('<network>', 'a source of the config, a preset, or a name of your own with --chain and --url')
    .argument('<address>', 'the contract to index')
  contractOptions(add)
    .option('--json', 'print JSON')
    .action(async (network: string, address: string) =>
      (await import('../add/run.ts')).add({ ...add.optsWithGlobals(), network, address }),
    )

  const check = defineCommand(program, 'check', 'test the config, the database and each endpoint', [
    'check',
  ]).description(
    'Test the config, the database and each endpoint, and change nothing. It also says whether the ' +
      'config needs a new app_version. Subscription targets and view files are not tested.\n\n' +
      'The database must answer, have a suitable version and encoding, and allow tables to be created. ' +
      'Each endpoint must be on the right network, have a recent head, and serve the next block that is ' +
      'needed. Up to 3,000 blocks are then fetched for about two seconds, to find its limits. The first ' +
      'ten addresses of each source must exist.\n\n' +
      'The exit code is 1 if anything failed, or 2 if that was the config. Warnings do not change it.',
  )
  check
    .option(
      '--json',
      'print JSON: ok, and findings with subject, endpoint, status (ok, warning or failed), message and fix',
    )
    .action(async () => (await import('../check/run.ts')).check(check.optsWithGlobals()))

  const networks = defineCommand(program, 'networks', 'list the networks that init and add know', ['networks sepolia'])
    .description(
      'List the networks that init and add have a preset for. An EVM network can also be given by its ' +
        'chain id. Presets use public endpoints, which are shared and slow and often keep little history, so ' +
        'use your own for a long backfill.',
    )
    .argument('[text]', 'part of a name, a family or a chain id to look for')
    .option('--json', 'print JSON')
  networks.action(async (text?: string) => (await import('../networks/run.ts')).networks(text, networks.opts()))

  defineCommand(program, 'schema', "print the config's JSON Schema, for editors", ['schema > config.schema.json'])
    .option('--json', 'print JSON, as it does anyway')
    .action(async () => console.log(JSON.stringify(await (await import('#app/config/json-schema')).configJsonSchema())))
}
