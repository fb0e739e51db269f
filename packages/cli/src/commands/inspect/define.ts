import type { Command } from 'commander'
import { addFormats, defineCommand } from '../define.ts'

export function defineInspect(program: Command): void {
  const command = defineCommand(program, 'inspect', "show a transaction's calls, events and revert reason", [
    'inspect 0x88e2… --rpc http://127.0.0.1:8545',
    'inspect 0x88e2… --sourcify --signatures --storage --json',
  ])
    .description(
      "Show a transaction's calls, events and revert reason. The exit code is 0 whenever the transaction is " +
        'found, even if it failed.',
    )
    .argument('<hash>', "the transaction's hash")
    .option('--rpc <url>', 'the node to ask; with it, no config is read unless --config is given')
    .option('--source <name>', "the config's source to ask, in place of each in turn")
    .option('--chain <family>', 'the family of the node at --rpc', 'evm')
    .option('--abi <file>', 'an ABI to try on every contract; may be repeated', (file, files: string[] = []) => [
      ...files,
      file,
    ])
    .option('--sourcify [url]', 'look for ABIs on Sourcify')
    .option('--etherscan [url]', 'look for ABIs on Etherscan, with ETHERSCAN_API_KEY, or on an API like it')
    .option('--signatures [url]', 'guess the remaining names from a signature database')
    .option('--storage', 'also show the storage slots that changed')
  addFormats(command, ['tree', 'json', 'summary']).action(async (hash: string) => {
    const configGiven = program.getOptionValueSource('config') !== 'default'
    await (await import('./run.ts')).inspect(hash, { ...command.optsWithGlobals(), configGiven })
  })
}
