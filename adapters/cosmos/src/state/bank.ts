import { BinaryReader } from 'cosmjs-types/binary'
import type { Metadata } from 'cosmjs-types/cosmos/bank/v1beta1/bank'
import {
  QueryBalanceRequest,
  QueryBalanceResponse,
  QueryDenomMetadataRequest,
  QueryDenomMetadataResponse,
  QuerySupplyOfRequest,
  QuerySupplyOfResponse,
} from 'cosmjs-types/cosmos/bank/v1beta1/query'
import type { Coin } from 'cosmjs-types/cosmos/base/v1beta1/coin'
import { DenomTrace } from 'cosmjs-types/ibc/applications/transfer/v1/denomtrace'
import { QueryDenomRequest, QueryDenomResponse } from 'cosmjs-types/ibc/applications/transfer/v1/query'
import type { CometRpc } from '../node/rpc.ts'
import { type Details, homeCoin, likelyCoin } from './known-coins.ts'
import { ask, type Reply, unlessPruned } from './queries.ts'

const BANK = '/cosmos.bank.v1beta1.Query'
const TRANSFER = '/ibc.applications.transfer.v1.Query'

const isBlank = (amount: bigint): boolean => amount === 0n

function amountOf(coin: Coin | undefined): bigint {
  if (!coin || !/^\d+$/.test(coin.amount)) throw new Error('the reply has no amount')
  return BigInt(coin.amount)
}

export function bankBalance(
  rpc: CometRpc,
  holding: { address: string; denom: string },
  height: number | null,
  signal: AbortSignal,
): Promise<Reply<bigint>> {
  const request = QueryBalanceRequest.encode(holding).finish()
  const read = (bytes: Uint8Array): bigint => amountOf(QueryBalanceResponse.decode(bytes).balance)
  return ask(rpc, { path: `${BANK}/Balance`, request, read, isBlank }, height, signal)
}

/** Balances of the genesis file have no events, so a coin counts as older unless a node shows that there was none. */
export async function coinExistedBefore(
  rpc: CometRpc,
  denom: string,
  block: number,
  signal: AbortSignal,
): Promise<boolean> {
  if (block <= 1) return true
  const request = QuerySupplyOfRequest.encode({ denom }).finish()
  const read = (bytes: Uint8Array): bigint => amountOf(QuerySupplyOfResponse.decode(bytes).amount)
  const reply = await unlessPruned(ask(rpc, { path: `${BANK}/SupplyOf`, request, read, isBlank }, block - 1, signal))
  return !(reply && 'value' in reply && reply.value === 0n)
}

/** A denomination's name, symbol and decimals. They are never guessed from its prefix. */
export async function coinDetails(rpc: CometRpc, denom: string, signal: AbortSignal): Promise<Details> {
  const own = homeCoin(denom, rpc.pool.network.chain_id ?? (await rpc.status(signal)).chainId)
  if (own) return own
  const request = QueryDenomMetadataRequest.encode({ denom }).finish()
  const read = (bytes: Uint8Array): Metadata => QueryDenomMetadataResponse.decode(bytes).metadata
  const reply = await ask(rpc, { path: `${BANK}/DenomMetadata`, request, read }, null, signal)
  const told = 'value' in reply ? detailsIn(reply.value, denom) : { name: null, symbol: null, decimals: null }
  if (told.decimals !== null) return told
  if (!denom.startsWith('ibc/')) return likelyCoin(denom) ?? told

  // IBC writes metadata itself, whose symbol is only the base denomination in capitals, as in UATOM.
  const trace = await traceOf(rpc, denom.slice('ibc/'.length), signal)
  const { name, symbol = null, decimals = null } = (trace && likelyCoin(trace.baseDenom)) ?? {}
  return { name: trace && `${name ?? trace.baseDenom} (${trace.path})`, symbol, decimals }
}

function detailsIn({ name, symbol, display, denomUnits }: Metadata, denom: string): Details {
  // Modules fill these in with the denomination where nobody has chosen them.
  const chosen = (text: string): string | null => (text && text !== denom ? text : null)
  const exponent = denomUnits.find((unit) => unit.denom === display)?.exponent
  const decimals = exponent || (exponent === 0 && chosen(symbol)) ? exponent : null
  // Before SDK 0.43, metadata had no symbol.
  return { name: chosen(name), symbol: chosen(symbol) ?? (decimals ? display.toUpperCase() : null), decimals }
}

/** The channels that a coin came through, and its denomination at home. ibc-go 10 has another query for it. */
async function traceOf(rpc: CometRpc, hash: string, signal: AbortSignal): Promise<DenomTrace | null> {
  const request = QueryDenomRequest.encode({ hash }).finish()
  const readers: Record<string, (bytes: Uint8Array) => DenomTrace> = {
    Denom(bytes) {
      const { base = '', trace = [] } = QueryDenomResponse.decode(bytes).denom ?? {}
      return { baseDenom: base, path: trace.map(({ portId, channelId }) => `${portId}/${channelId}`).join('/') }
    },
    DenomTrace(bytes) {
      // The reply's one field, whose type the library no longer has.
      const reader = new BinaryReader(bytes)
      reader.uint32()
      return DenomTrace.decode(reader.bytes())
    },
  }
  for (const [method, read] of Object.entries(readers)) {
    const reply = await ask(rpc, { path: `${TRANSFER}/${method}`, request, read }, null, signal)
    if ('value' in reply) return reply.value
  }
  return null
}
