import { chunks, firstBlockWhere, NodeError, type TokenInfo, textFromBytes } from '#core'
import { quantity, ZERO_ADDRESS } from '../addresses.ts'
import { AbiMismatch, compileCodec, Reader, readSequence } from '../decode/abi/codec.ts'
import { fetchHeight, unlessPruned } from '../fetch/history.ts'
import type { Call, RpcClient } from '../node/client.ts'
import { means, type RpcError } from '../node/provider-errors.ts'
import { readBytes, resultOf } from '../node/replies.ts'

/** Besu answers null where it has no state. */
export function readState(answer: unknown, what: string): string {
  if (answer === null) throw new NodeError('history_unavailable', `The node has no state to read the ${what} from.`)
  return readBytes(resultOf(answer), what)
}

function readCode(answer: unknown): string {
  if (means(answer, 'unsupported')) throw new NodeError('history_unavailable', answer.message)
  return readState(answer, 'code')
}

/** What a view returned; `0x` where it reverted. */
export function readView(answer: unknown): string {
  return means(answer, 'reverted', 'unsupported') ? '0x' : readState(answer, 'return value')
}

export const viewCall = (to: string, data: string, block: string): Call => ['eth_call', { to, data }, block]
const codeCall = (address: string, block: string): Call => ['eth_getCode', address, block]

/** Every client has its own words for missing state, so one that is not in the table may mean that too. */
const mayLackState = (answer: unknown): answer is RpcError => means(answer, 'unknown', 'behind')

/** Asks each endpoint once, and blames none. Undefined when they all lack, or may lack, the state for the calls. */
export function askPastState(
  rpc: RpcClient,
  calls: readonly Call[],
  signal: AbortSignal,
  read: (answer: unknown) => string,
): Promise<string[] | undefined> {
  const request = rpc.attempt(calls, signal, async (session) => {
    try {
      return (await session.send(calls)).map(read)
    } catch (error) {
      throw mayLackState(error) ? new NodeError('history_unavailable', error.message, { cause: error }) : error
    }
  })
  return unlessPruned(request)
}

/** Like `askPastState` for code, but words that are not known count only if they repeat while newer state is served. */
async function insistOnCode(
  rpc: RpcClient,
  calls: readonly Call[],
  signal: AbortSignal,
): Promise<string[] | undefined> {
  let servesNewest = false
  const request = rpc.ask(calls, signal, async (answers, session) => {
    if (answers.some(mayLackState)) {
      const [newest] = await session.send([codeCall(ZERO_ADDRESS, 'latest')])
      servesNewest = typeof newest === 'string'
    }
    return answers.map(readCode)
  })
  try {
    return await unlessPruned(request)
  } catch (error) {
    if (mayLackState(error) && servesNewest) return undefined
    throw error
  }
}

/** The addresses that hold code at a block; undefined without that block's state. */
async function deployedAt(
  rpc: RpcClient,
  addresses: readonly string[],
  block: number,
  signal: AbortSignal,
  { insist = false } = {},
): Promise<string[] | undefined> {
  const deployed: string[] = []
  for (const batch of chunks(addresses, rpc.batchSize)) {
    const calls = batch.map((address) => codeCall(address, quantity(block)))
    const codes = await (insist ? insistOnCode(rpc, calls, signal) : askPastState(rpc, calls, signal, readCode))
    if (!codes) return undefined
    deployed.push(...batch.filter((_, position) => codes[position] !== '0x'))
  }
  return deployed
}

/** The first block in which one of the contracts has code; null when none has, or the state is pruned. */
export async function findCreationBlock(
  rpc: RpcClient,
  addresses: readonly string[],
  signal: AbortSignal,
): Promise<number | null> {
  let last = await fetchHeight(rpc, signal)
  let oldest = (await deployedAt(rpc, addresses, last, signal, { insist: true })) ?? []
  while (oldest.length > 0) {
    // A pruned block counts as "not yet", and the answer stands only if the block before it was really seen.
    let lastPruned = -1
    const found = await firstBlockWhere(0, last, async (block) => {
      const deployed = await deployedAt(rpc, oldest, block, signal)
      if (!deployed) lastPruned = block
      if (deployed?.length) oldest = deployed
      return Boolean(deployed?.length)
    })
    if (found === 0 || lastPruned !== found - 1) return found
    // Giving up starts the source at the head, so a passing error must not be what decides it.
    const before = await deployedAt(rpc, oldest, lastPruned, signal, { insist: true })
    if (before?.length === 0) return found
    oldest = before ?? []
    last = lastPruned
  }
  return null
}

const SELECTORS = { name: '0x06fdde03', symbol: '0x95d89b41', decimals: '0x313ce567' }

function readReturned(type: string, hex: string): unknown {
  try {
    return readSequence([compileCodec({ name: '', type })], new Reader(hex), 0)[0]
  } catch (error) {
    if (error instanceof AbiMismatch) return null
    throw error
  }
}

/** Early tokens, such as MKR, return their name as `bytes32`. Others return such a word, padding and all, as a string. */
function readText(hex: string): string | null {
  const bytes = hex.length === 66 ? hex : (readReturned('bytes', hex) as string | null)
  if (bytes === null) return null
  const padded = Buffer.from(bytes.slice(2), 'hex')
  return textFromBytes(padded.subarray(padded.findIndex(Boolean), padded.findLastIndex(Boolean) + 1)).text || null
}

/** What a contract returns for each input now; `0x` where it reverts. */
export function callViews(rpc: RpcClient, to: string, inputs: string[], signal: AbortSignal): Promise<string[]> {
  const calls = inputs.map((input) => viewCall(to, input, 'latest'))
  return rpc.ask(calls, signal, (answers) => answers.map(readView))
}

export async function fetchTokenInfo(
  rpc: RpcClient,
  token: string,
  block: number,
  signal: AbortSignal,
): Promise<TokenInfo> {
  const [name = '0x', symbol = '0x', decimals = '0x'] = await callViews(rpc, token, Object.values(SELECTORS), signal)
  const before = block === 0 ? [] : await deployedAt(rpc, [token], block - 1, signal)
  return {
    name: readText(name),
    symbol: readText(symbol),
    decimals: readReturned('uint8', decimals) as number | null,
    existedBefore: before ? before.length > 0 : null,
  }
}
