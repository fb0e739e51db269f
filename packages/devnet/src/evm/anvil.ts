import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { type Abi, createClient, type Hex, http } from 'viem'
import { decodeFunctionResult, encodeDeployData, encodeFunctionData } from 'viem/utils'
import { sleep } from '#core'
import { type Artifact, type TokenContract, tokenArtifact } from './solidity.ts'

export { compile } from './solidity.ts'

export interface AnvilOptions {
  /** `finalized` trails the head by twice this; 32 when omitted. */
  slotsInAnEpoch?: number
  /** Mines on a timer instead of once for each transaction. */
  blockTimeSeconds?: number
  chainId?: number
  /** The first block's time, in Unix seconds. */
  timestamp?: number
  /** How many are funded; ten when omitted. */
  accounts?: number
  /** With `fifo`, a block's transactions run as they were sent. */
  order?: 'fees' | 'fifo'
  /** A free one when omitted. */
  port?: number
}

export interface AnvilTransaction {
  from: string
  to?: string
  data?: Hex
  value?: Hex
}

export interface Receipt {
  transactionHash: string
  blockNumber: Hex
  status: Hex
  contractAddress: string | null
}

export interface DeployedContract {
  /** Lower case. */
  address: string
  abi: Abi
  /** The block that created it. */
  block: number
  /** The transaction for a call, not yet sent: `reorg` takes these. */
  transaction(from: string, functionName: string, ...args: unknown[]): AnvilTransaction
  send(from: string, functionName: string, ...args: unknown[]): Promise<Receipt>
  read(functionName: string, ...args: unknown[]): Promise<unknown>
}

export interface Anvil {
  url: string
  /** Funded accounts that need no signature, in lower case. */
  accounts: [string, string, string, ...string[]]
  rpc<Result = unknown>(method: string, ...params: unknown[]): Promise<Result>
  head(): Promise<number>
  /** Resolves once it is mined, also when it reverted: see `status`. */
  send(transaction: AnvilTransaction): Promise<Receipt>
  /** `Erc20` and `Erc721` take a name and a symbol. For other contracts, pass what `compile` gives. */
  deploy(contract: TokenContract | Artifact, ...args: unknown[]): Promise<DeployedContract>
  mine(blocks?: number): Promise<void>
  /** Replaces the newest blocks with as many others, holding these transactions at these offsets. */
  reorg(depth: number, transactions?: [transaction: AnvilTransaction, offset: number][]): Promise<void>
  close(): Promise<void>
}

/** Runs Anvil and ends it when standard input closes, which happens even if our own process is killed. */
const GUARD = `
const [binary, ...args] = process.argv.slice(1)
const child = require('node:child_process').spawn(binary, args, { stdio: ['ignore', 'inherit', 'inherit'] })
const stop = () => child.kill('SIGKILL')
child.on('exit', (code) => process.exit(code ?? 0))
process.stdin.on('close', stop).resume()
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop)
`

/** Enough for any contract here. Stating it skips estimation, which would refuse a call that reverts. */
const GAS = '0x500000'

function anvilBinary(): string {
  const platform = `${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`
  const file = process.platform === 'win32' ? 'anvil.exe' : 'anvil'
  return createRequire(import.meta.url).resolve(`@foundry-rs/anvil-${platform}/bin/${file}`)
}

async function launch(options: AnvilOptions): Promise<Pick<Anvil, 'url' | 'close'>> {
  const flags = {
    '--host': '127.0.0.1',
    '--port': options.port ?? 0,
    '--slots-in-an-epoch': options.slotsInAnEpoch,
    '--block-time': options.blockTimeSeconds,
    '--chain-id': options.chainId,
    '--timestamp': options.timestamp,
    '--order': options.order,
    '--accounts': options.accounts,
  }
  const args = Object.entries(flags).flatMap(([flag, value]) => (value === undefined ? [] : [flag, String(value)]))
  const guard = spawn(process.execPath, ['-e', GUARD, anvilBinary(), ...args], {
    env: { ...process.env, NODE_OPTIONS: '' },
  })
  const exited = once(guard, 'close')
  const address = await new Promise<string>((resolve, reject) => {
    let output = ''
    const listen = (chunk: Buffer): void => {
      output = (output + chunk).slice(-2000)
      const found = /Listening on (127\.0\.0\.1:\d+)\s/.exec(output)?.[1]
      if (found) resolve(found)
    }
    guard.stdout.on('data', listen)
    guard.stderr.on('data', listen)
    exited.then(() => reject(new Error(`Anvil did not start: ${output.trim()}`)), reject)
  })
  return {
    url: `http://${address}`,
    async close() {
      guard.stdin.destroy()
      await exited
    },
  }
}

/** A real Anvil node on loopback. */
export async function startAnvil(options: AnvilOptions = {}): Promise<Anvil> {
  const { url, close } = await launch(options)
  const client = createClient({ transport: http(url, { retryCount: 0, timeout: 60_000 }) })
  const rpc: Anvil['rpc'] = (method, ...params) => client.request({ method, params } as never)
  const accounts = (await rpc<string[]>('eth_accounts')).map((account) => account.toLowerCase()) as Anvil['accounts']

  const send: Anvil['send'] = async (transaction) => {
    const hash = await rpc('eth_sendTransaction', { gas: GAS, ...transaction })
    for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(5)) {
      const receipt = await rpc<Receipt | null>('eth_getTransactionReceipt', hash)
      if (receipt) return receipt
    }
    throw new Error(`Anvil did not mine transaction ${hash}`)
  }

  const deploy: Anvil['deploy'] = async (contract, ...constructorArgs) => {
    const { abi, bytecode } = typeof contract === 'string' ? await tokenArtifact(contract) : contract
    const receipt = await send({ from: accounts[0], data: encodeDeployData({ abi, bytecode, args: constructorArgs }) })
    const address = receipt.contractAddress?.toLowerCase()
    if (!address || receipt.status !== '0x1') throw new Error(`Deployment ${receipt.transactionHash} failed`)
    const transaction: DeployedContract['transaction'] = (from, functionName, ...args) => ({
      from,
      to: address,
      data: encodeFunctionData({ abi, functionName, args }),
    })
    return {
      address,
      abi,
      block: Number(receipt.blockNumber),
      transaction,
      send: (...call) => send(transaction(...call)),
      async read(functionName, ...args) {
        const data = await rpc<Hex>('eth_call', transaction(accounts[0], functionName, ...args), 'latest')
        return decodeFunctionResult({ abi, functionName, data })
      },
    }
  }

  return {
    url,
    accounts,
    rpc,
    send,
    deploy,
    close,
    head: async () => Number(await rpc('eth_blockNumber')),
    mine: (blocks = 1) => rpc('anvil_mine', blocks),
    reorg: (depth, transactions = []) =>
      rpc(
        'anvil_reorg',
        depth,
        transactions.map(([transaction, offset]) => [{ gas: GAS, ...transaction }, offset]),
      ),
  }
}
