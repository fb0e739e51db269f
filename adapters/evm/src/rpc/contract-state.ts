import { chunks, firstBlockWhere, NodeError, type TokenInfo, textFromBytes } from '#core'
import { compileCodec, Misfit, Reader, readSequence } from '../abi/codec.ts'
import { quantity } from '../spelling.ts'
import type { Call, RpcClient } from './client.ts'
import { fetchHeight, unlessPruned } from './history.ts'
import { means } from './provider-errors.ts'
import { readBytes, resultOf } from './replies.ts'

function readCode(answer: unknown): string {
  if (means(answer, 'unsupported')) throw new NodeError('history_unavailable', answer.message)
  return readBytes(resultOf(answer), 'code')
}

/** The addresses that hold code at a block. */
async function deployedAt(
  rpc: RpcClient,
  addresses: readonly string[],
  block: number,
  signal: AbortSignal,
): Promise<string[]> {
  const deployed: string[] = []
  for (const batch of chunks(addresses, rpc.batchSize)) {
    const calls = batch.map((address): Call => ['eth_getCode', address, quantity(block)])
    const codes = await rpc.ask(calls, signal, (answers) => answers.map(readCode))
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
  const head = await fetchHeight(rpc, signal)
  let oldest = (await unlessPruned(deployedAt(rpc, addresses, head, signal))) ?? []
  if (oldest.length === 0) return null
  // A pruned block counts as "not yet", and the answer stands only if the block before it was really seen.
  let lastPruned = -1
  const found = await firstBlockWhere(0, head, async (block) => {
    const deployed = await unlessPruned(deployedAt(rpc, oldest, block, signal))
    if (!deployed) lastPruned = block
    if (deployed?.length) oldest = deployed
    return Boolean(deployed?.length)
  })
  return found > 0 && lastPruned === found - 1 ? null : found
}

const SELECTORS = { name: '0x06fdde03', symbol: '0x95d89b41', decimals: '0x313ce567' }

function readReturned(type: string, hex: string): unknown {
  try {
    return readSequence([compileCodec({ name: '', type })], new Reader(hex), 0)[0]
  } catch (error) {
    if (error instanceof Misfit) return null
    throw error
  }
}

/** Early tokens, such as MKR, return their name as `bytes32`. */
function readText(hex: string): string | null {
  if (hex.length !== 66) return readReturned('string', hex) as string | null
  return textFromBytes(Buffer.from(hex.slice(2).replace(/(00)+$/, ''), 'hex')).text || null
}

/** What a contract returns for each input now; `0x` where it reverts. */
export function callViews(rpc: RpcClient, to: string, inputs: string[], signal: AbortSignal): Promise<string[]> {
  const calls = inputs.map((data): Call => ['eth_call', { to, data }, 'latest'])
  return rpc.ask(calls, signal, (answers) =>
    answers.map((answer) =>
      means(answer, 'reverted', 'unsupported') ? '0x' : readBytes(resultOf(answer), 'return value'),
    ),
  )
}

export async function fetchTokenInfo(
  rpc: RpcClient,
  token: string,
  block: number,
  signal: AbortSignal,
): Promise<TokenInfo> {
  const [name = '0x', symbol = '0x', decimals = '0x'] = await callViews(rpc, token, Object.values(SELECTORS), signal)
  const before = block === 0 ? [] : await unlessPruned(deployedAt(rpc, [token], block - 1, signal))
  return {
    name: readText(name),
    symbol: readText(symbol),
    decimals: readReturned('uint8', decimals) as number | null,
    existedBefore: before ? before.length > 0 : null,
  }
}
