import {
  type ChainBalance,
  type Holding,
  isNodeFault,
  type Json,
  type JsonObject,
  parseExact,
  type TokenInfo,
  type TokenRef,
} from '#core'
import type { CosmosContract } from '../config.ts'
import { initialBalances } from '../decode/tokens.ts'
import type { CometRpc } from '../node/rpc.ts'
import { bankBalance, coinDetails, coinExistedBefore } from './bank.ts'
import { creationOf } from './creation.ts'
import { type Details, homeCoin, likelyCoin } from './known-coins.ts'
import { type Reply, thenOrNow, unlessPruned } from './queries.ts'
import { WasmContract } from './wasm.ts'

const textOf = (value: Json | undefined): string | null => (typeof value === 'string' ? value : null)

function detailsIn({ name, symbol, decimals }: JsonObject): Details {
  return { name: textOf(name), symbol: textOf(symbol), decimals: typeof decimals === 'number' ? decimals : null }
}

export async function cw20Details(contract: WasmContract): Promise<Details> {
  return detailsIn(await contract.read('token_info'))
}

/** The standard has renamed its query, and contracts may answer either. */
export async function cw721Details(contract: WasmContract): Promise<Details> {
  const details = detailsIn(await contract.read('contract_info'))
  return details.name === null ? detailsIn(await contract.read('get_collection_info_and_extension')) : details
}

/** `tokens` cannot tell which entry brought a coin, so one that leaves blocks or events out must make it partial here. */
function takesWholeBank(contracts: CosmosContract[]): boolean {
  return contracts.some(
    ({ address, standard, events, start_block, end_block }) =>
      (address.includes('bank') || (address.includes('*') && !standard)) &&
      (events ?? start_block ?? end_block) === undefined,
  )
}

async function coinInfo(
  rpc: CometRpc,
  contracts: CosmosContract[],
  denom: string,
  block: number,
  signal: AbortSignal,
): Promise<TokenInfo> {
  try {
    const existedBefore = !takesWholeBank(contracts) || (await coinExistedBefore(rpc, denom, block, signal))
    return { ...(await coinDetails(rpc, denom, signal)), existedBefore }
  } catch (error) {
    // A node that offers no queries still leaves the built-in list.
    const known = homeCoin(denom, rpc.pool.network.chain_id ?? '') ?? likelyCoin(denom)
    if (!known || !isNodeFault(error, 'refused')) throw error
    return { ...known, existedBefore: true }
  }
}

export async function tokenInfo(
  rpc: CometRpc,
  contracts: CosmosContract[],
  { token, tokenId }: TokenRef,
  block: number,
  signal: AbortSignal,
): Promise<TokenInfo> {
  if (token === 'native') return coinInfo(rpc, contracts, tokenId ?? '', block, signal)
  const contract = new WasmContract(rpc, token, signal)
  const details = await (tokenId === null ? cw20Details : cw721Details)(contract)
  const info = await contract.info()
  const existedBefore = info?.created
    ? info.created < block
    : block > 1 && (await unlessPruned(contract.exists(block - 1)))
  if (existedBefore !== false || tokenId !== null) return { ...details, existedBefore }

  // The initial balances of a CW20 are only in the message that made it, which cannot be seen when a contract sent it.
  const creation = await creationOf(rpc, token, signal)
  const creator = info?.creator ?? creation?.creator
  if (!creator || !(await new WasmContract(rpc, creator, signal).exists(null))) return { ...details, existedBefore }
  const json = creation ? parseExact(creation.message.toString()) : undefined
  const mints = json === undefined ? null : initialBalances(json)
  // The fetch looks that message up only for a token that the config names. Any other lacks them, so it is partial.
  const isNamed = contracts.some(({ address, standard }) => standard?.includes('cw20') && address.includes(token))
  if (mints) return { ...details, existedBefore: !isNamed && mints.some(({ amount }) => amount > 0n) }
  const atFirst = info?.created ? await unlessPruned(contract.read('token_info', info.created)) : null
  return { ...details, existedBefore: atFirst?.total_supply === '0' ? false : null }
}

export async function balanceOf(
  rpc: CometRpc,
  holding: Holding,
  block: number,
  signal: AbortSignal,
): Promise<ChainBalance | null> {
  const { height, amount } = await thenOrNow(block, async (at) => {
    const { token, tokenId, holder } = holding
    if (token === 'native') {
      const reply = await bankBalance(rpc, { address: holder, denom: tokenId ?? '' }, at, signal)
      return { height: reply.height, amount: 'value' in reply ? reply.value : null }
    }
    const message: JsonObject =
      tokenId === null ? { balance: { address: holder } } : { owner_of: { token_id: tokenId } }
    const reply = await new WasmContract(rpc, token, signal).standardQuery(message, at)
    return { height: reply.height, amount: tokenId === null ? cw20Balance(reply) : ownedCount(reply, holder) }
  })
  return amount === null || height === 0 ? null : { amount, at: { from: height, to: height } }
}

function cw20Balance(reply: Reply<JsonObject>): bigint | null {
  const balance = 'value' in reply ? textOf(reply.value.balance) : null
  return balance !== null && /^\d+$/.test(balance) ? BigInt(balance) : null
}

/** A contract finds no record of a token that was burnt. */
function ownedCount(reply: Reply<JsonObject>, holder: string): bigint | null {
  if ('reason' in reply) return reply.reason === 'contract' && /not found/.test(reply.log) ? 0n : null
  const owner = textOf(reply.value.owner)
  return owner === null ? null : BigInt(owner.toLowerCase() === holder)
}
