import type { Command } from 'commander'
import { addFormats, defineCommand } from '../define.ts'

/** `activities` and `try-rules`. */
export function defineActivities(program: Command): void {
  const history = defineCommand(program, 'activities', "write an account's history as CSV for accounting, or as JSON", [
    'activities 0xd8dA6BF26964aF9D7eEd9e03E53415D37aA96045 --output history.csv',
    'activities alice.near --from-time 2024-01-01 --to-time 2024-12-31T23:59:59.999',
    'activities terra1dcegyrekltswvyy0xy69ydgxn9x8x32zdtapd8 --fetch --actions --output history.csv',
  ])
    .argument('<address>', 'the account')
    .option(
      '--fetch',
      "find the account's transactions through the chain's search, whatever is indexed (Cosmos, and NEAR with a history service)",
    )
    .option('--refetch', 'the same as --fetch, but forget what earlier runs found')
    .option('--actions', 'give each action of a transaction, such as an approval and then a swap')
    .option('--source <name>', 'only this source')
    .option('--type <type>', 'only this type, such as swap')
    .option('--platform <name>', 'only this platform, such as "Uniswap V2"')
    .option('--tag <tag>', 'only this tag, such as exchange')
    .option('--from-time <time>', 'the earliest block time, included: ISO 8601 or Unix seconds')
    .option('--to-time <time>', 'the latest block time, included; a date alone means its first moment in UTC')
    .option('--from-block <number>', 'the first block, included; --fetch searches from there')
    .option('--to-block <number>', 'the last block, included')
    .option('-o, --output <file>', 'write to a file, which appears only when it is complete')
  addFormats(history, ['csv', 'json', 'jsonl']).action(async (address: string) =>
    (await import('./run.ts')).exportActivities(address, history.optsWithGlobals()),
  )

  const trial = defineCommand(
    program,
    'try-rules',
    'say why each rule of a file does or does not match an indexed transaction',
    ['try-rules rules/vault.toml 0x5c50…2060', 'try-rules uniswap-v2 0x5c50…2060 --account 0xd8dA…6045'],
  )
    .argument('<file>', 'a rule file, or the name of a shipped one')
    .argument('<hash>', "the transaction's hash")
    .option('--source <name>', 'only this source')
    .option('--account <address>', 'only this account of the transaction')
    .option('--json', 'print JSON')
  trial.action(async (file: string, hash: string) =>
    (await import('./run.ts')).tryRuleFile(file, hash, trial.optsWithGlobals()),
  )
}
