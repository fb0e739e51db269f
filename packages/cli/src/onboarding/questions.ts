import { createInterface } from 'node:readline'
import { ChainsinkError, ConfigError } from '#core'
import { type ContractRequest, findTarget, readEntry } from './request.ts'

const INTRODUCTION = `Which network is your contract on? Such as ethereum, base, sepolia, stellar, near, concordium, wax or
terra; "chainsink networks" lists them all. Leave it empty for an example config.
`

/** Only a yes counts. */
export async function confirm(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stdout, prompt: `${question}? [y/N] ` })
  terminal.prompt()
  const { value: answer = '' } = await terminal[Symbol.asyncIterator]().next()
  terminal.close()
  return /^y(es)?$/i.test(answer.trim())
}

/** Asks on the terminal for what the flags left out. Null when the example config is wanted. */
export async function askForContract(flags: Partial<ContractRequest>, folder: string): Promise<ContractRequest | null> {
  const request = { network: '', address: '', ...flags }
  // Mistakes in flags end the command: no answer can put them right.
  if (flags.network !== undefined) await findTarget(request, [], folder)

  const terminal = createInterface({ input: process.stdin, output: process.stdout })
  // Unlike `question`, this keeps what is typed or pasted ahead.
  const lines = terminal[Symbol.asyncIterator]()
  let isOpen = true
  terminal.once('close', () => {
    isOpen = false
  })
  /** Asks again for as long as `accept` refuses the answer. */
  const ask = async <Result>(question: string, accept: (answer: string) => Promise<Result>): Promise<Result> => {
    for (;;) {
      terminal.setPrompt(`${question}: `)
      if (isOpen) terminal.prompt(true)
      const { done, value: answer } = await lines.next()
      if (done) {
        console.log()
        throw new ChainsinkError('cancelled', 'Cancelled. Nothing was written.')
      }
      try {
        return await accept(answer.trim())
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error
        console.log(`  ${error.message}`)
      }
    }
  }

  try {
    if (flags.network === undefined) {
      console.log(INTRODUCTION)
      request.network = await ask('Network', async (network) => {
        if (network || flags.address) await findTarget({ ...request, network }, [], folder)
        return network
      })
      if (!request.network) return null
    }
    const { adapter, preset } = await findTarget(request, [], folder)
    request.address ||= await ask('Contract address', async (address) => {
      readEntry({ network: request.network, address }, adapter, folder)
      return address
    })
    request.url ??= await ask(`Node URL (empty for ${preset?.keys.urls[0]})`, async (url) => {
      if (url) await findTarget({ ...request, url }, [], folder)
      return url || undefined
    })
    const isNeeded = request.url !== undefined && preset?.keys.rpc_urls !== undefined
    if (isNeeded) {
      request.rpcUrl ??= await ask('RPC URL, for contract and token details (empty for none)', async (rpcUrl) => {
        if (rpcUrl) await findTarget({ ...request, rpcUrl }, [], folder)
        return rpcUrl || undefined
      })
    }
    return request
  } finally {
    terminal.close()
  }
}
