import { type ChainBalance, type Holding, isNodeFault } from '#core'
import { type ContractAddress, parseAccount, parseContract } from '../addresses.ts'
import { balanceQuery, readBalanceReply } from '../decode/cis2.ts'
import type { EndpointQueries } from '../node/endpoint-queries.ts'
import type { Nodes } from '../node/nodes.ts'

/** NOT_FOUND also means an unknown block, so one endpoint is asked for both the block and the balance. */
export function balanceOf(
  nodes: Nodes,
  holding: Holding,
  block: number,
  signal: AbortSignal,
): Promise<ChainBalance | null> {
  const contract = parseContract(holding.token)
  return nodes.request(contract ? 'InvokeInstance' : 'GetAccountInfo', signal, async (node) => {
    const { number, hash } = await blockOrNewest(node, block)
    const amount = await (contract ? cis2Balance(node, contract, holding, hash) : tokenBalance(node, holding, hash))
    return amount === null ? null : { amount, at: { from: number, to: number } }
  })
}

async function blockOrNewest(node: EndpointQueries, block: number): Promise<{ number: number; hash: string }> {
  try {
    return await node.header(block)
  } catch (error) {
    if (!isNodeFault(error, 'history_unavailable')) throw error
    const { final, finalHash } = await node.consensus()
    return { number: final, hash: finalHash }
  }
}

async function cis2Balance(
  node: EndpointQueries,
  contract: ContractAddress,
  { tokenId, holder }: Holding,
  blockHash: string,
): Promise<bigint | null> {
  const owner = parseContract(holder) ?? parseAccount(holder)
  const name = (await node.instance(contract, blockHash))?.name
  if (!owner || !name) return null
  const { returned, failure } = await node.invoke(
    contract,
    `${name}.balanceOf`,
    balanceQuery(tokenId ?? '', owner),
    blockHash,
  )
  return returned && !failure ? readBalanceReply(returned) : null
}

async function tokenBalance(
  node: EndpointQueries,
  { token, holder }: Holding,
  blockHash: string,
): Promise<bigint | null> {
  const account = parseAccount(holder)
  return account === null ? null : node.tokenBalance(account, token, blockHash)
}
