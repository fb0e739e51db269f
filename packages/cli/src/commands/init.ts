import type { Command } from 'commander'
import { defineCommand } from './define.ts'

const USDC = '0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48'

function contractOptions(command: Command): Command {
  return command
    .option('--url <url>', "your own node, in place of the network's public endpoints")
    .option('--rpc-url <url>', 'on NEAR and Antelope, the node that answers questions about contracts')
    .option('--chain <family>', 'the family or adapter of a network that has no preset')
    .option('--name <name>', "names the contract's SQL views (default: its symbol, or its ABI file's name)")
    .option('--standard <names>', 'such as erc20 (default: what the contract says it is)')
    .option('--abi <file>', 'an ABI, spec or schema that decodes its events')
    .option('--sourcify [url]', "look for an EVM contract's ABI on Sourcify")
    .option('--start-block <n>', `of a new source: a number or "latest" (default: the contract's creation)`)
}

/** The commands that write and test a config. */
export function defineInit(program: Command): void {
  const init = defineCommand(program, 'init', 'write a config if there is none; create tables and views', [
    'init',
    `init --network ethereum --address ${USDC}`,
  ])
    .option('--network <name>', 'one of "chainsink networks", or an EVM chain id; asked for on a terminal')
    .option('--address <address>', 'the contract to index; asked for on a terminal')
  contractOptions(init).action(async () => (await import('../run/init.ts')).init(init.optsWithGlobals()))

  const add = defineCommand(program, 'add <network> <address>', 'look a contract up and add it to the config', [
    `add ethereum ${USDC}`,
    'add near wrap.near --start-block latest',
  ])
  contractOptions(add)
    .option('--json', 'print JSON')
    .action(async (network: string, address: string) =>
      (await import('../run/add.ts')).add({ ...add.optsWithGlobals(), network, address }),
    )

  const check = defineCommand(program, 'check', 'test the config, the database and each endpoint', ['check'])
  check
    .option('--json', 'print JSON')
    .action(async () => (await import('../run/check.ts')).check(check.optsWithGlobals()))

  const networks = defineCommand(program, 'networks [text]', 'list the networks that init and add know', [
    'networks sepolia',
  ]).option('--json', 'print JSON')
  networks.action(async (text?: string) => (await import('../run/networks.ts')).networks(text, networks.opts()))

  defineCommand(program, 'schema', "print the config's JSON Schema, for editors", ['schema > config.schema.json'])
    .option('--json', 'print JSON, as it does anyway')
    .action(async () =>
      console.log(JSON.stringify(await (await import('../config/json-schema.ts')).configJsonSchema())),
    )
}
