import { existsSync } from 'node:fs'
import { type Config, loadConfig } from '#app/config'
import { type InspectOptions, inspectTransaction } from '#app/inspect'
import { printable } from '#app/logging'
import { ChainsinkError, ConfigError, describeError } from '#core'
import { traceJson, traceSummary, traceTree } from '../../terminal/trace.ts'
import type { GlobalOptions } from '../define.ts'

type Flags = GlobalOptions & Omit<InspectOptions, 'config'> & { format: keyof typeof FORMATS; configGiven: boolean }

const FORMATS = { tree: traceTree, json: traceJson, summary: traceSummary }

async function configOf({ rpc, source, config, configGiven }: Flags): Promise<Config | undefined> {
  if (rpc !== undefined && source === undefined && !configGiven) return undefined
  if (!configGiven && !existsSync(config)) {
    throw new ConfigError(`There is no ${config} to name a node.`, { remedy: 'Give --rpc URL, or --config FILE.' })
  }
  return loadConfig(config)
}

export async function inspect(hash: string, flags: Flags): Promise<void> {
  const config = await configOf(flags)
  // The variable is Etherscan's own key, so another explorer is not sent it.
  const etherscanApiKey = (flags.etherscan === true && process.env.ETHERSCAN_API_KEY) || undefined
  try {
    console.log(FORMATS[flags.format](await inspectTransaction(hash, { ...flags, config, etherscanApiKey })))
  } catch (error) {
    if (!(error instanceof ChainsinkError)) throw error
    // It may quote the node.
    const message = printable(describeError(error))
    throw ['bad_config', 'bad_parameter'].includes(error.code)
      ? new ConfigError(message)
      : new ChainsinkError(error.code, message)
  }
}
