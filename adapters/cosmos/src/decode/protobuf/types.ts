import { MessageType, type PartialFieldInfo, ScalarType } from '@protobuf-ts/runtime'
import * as authz from 'cosmjs-types/cosmos/authz/v1beta1/tx'
import * as bank from 'cosmjs-types/cosmos/bank/v1beta1/tx'
import * as distribution from 'cosmjs-types/cosmos/distribution/v1beta1/tx'
import * as feegrant from 'cosmjs-types/cosmos/feegrant/v1beta1/tx'
import * as gov from 'cosmjs-types/cosmos/gov/v1/tx'
import * as oldGov from 'cosmjs-types/cosmos/gov/v1beta1/tx'
import * as slashing from 'cosmjs-types/cosmos/slashing/v1beta1/tx'
import * as staking from 'cosmjs-types/cosmos/staking/v1beta1/tx'
import * as vesting from 'cosmjs-types/cosmos/vesting/v1beta1/tx'
import * as wasm from 'cosmjs-types/cosmwasm/wasm/v1/tx'
import * as transfer from 'cosmjs-types/ibc/applications/transfer/v1/tx'
import { BufferReader } from './reader.ts'

/** Fields in camel case, with bigints and bytes. */
export type Fields = Record<string, unknown>
type Decode = (bytes: Uint8Array) => Fields

interface Generated {
  typeUrl: string
  decode(reader: BufferReader): object
}

const DECODERS = new Map<string, Decode>()

for (const module of [authz, bank, distribution, feegrant, gov, oldGov, slashing, staking, vesting, wasm, transfer]) {
  for (const type of Object.values(module) as Generated[]) {
    if (type.typeUrl) DECODERS.set(type.typeUrl, (bytes) => type.decode(new BufferReader(bytes)) as Fields)
  }
}

// Terra Classic's own messages, which the library lacks. Their contract fields take the names that wasmd gives them.

const { STRING, BYTES, UINT64 } = ScalarType
const COIN = new MessageType<object>('Coin', [
  { no: 1, name: 'denom', kind: 'scalar', T: STRING },
  { no: 2, name: 'amount', kind: 'scalar', T: STRING },
])
const KINDS = {
  text: { kind: 'scalar', T: STRING },
  bytes: { kind: 'scalar', T: BYTES },
  number: { kind: 'scalar', T: UINT64 },
  coin: { kind: 'message', T: () => COIN },
  coins: { kind: 'message', T: () => COIN, repeat: 2 },
} as const

/** Fields are numbered in order, and null is a number that is not used. */
function define(name: string, layout: Record<string, keyof typeof KINDS | null>): void {
  const fields = Object.entries(layout).flatMap(([field, kind], at) =>
    kind ? [{ no: at + 1, name: field, ...KINDS[kind] } as PartialFieldInfo] : [],
  )
  const type = new MessageType<Fields>(name, fields)
  DECODERS.set(`/terra.${name}`, (bytes) => type.fromBinary(bytes, { readUnknownField: false }))
}

define('wasm.v1beta1.MsgExecuteContract', { sender: 'text', contract: 'text', msg: 'bytes', gap: null, funds: 'coins' })
define('wasm.v1beta1.MsgInstantiateContract', {
  sender: 'text',
  admin: 'text',
  code_id: 'number',
  msg: 'bytes',
  funds: 'coins',
})
define('wasm.v1beta1.MsgMigrateContract', { sender: 'text', contract: 'text', code_id: 'number', msg: 'bytes' })
define('market.v1beta1.MsgSwap', { trader: 'text', offer_coin: 'coin', ask_denom: 'text' })
define('market.v1beta1.MsgSwapSend', {
  from_address: 'text',
  to_address: 'text',
  offer_coin: 'coin',
  ask_denom: 'text',
})
define('oracle.v1beta1.MsgAggregateExchangeRatePrevote', { hash: 'text', feeder: 'text', validator: 'text' })
define('oracle.v1beta1.MsgAggregateExchangeRateVote', {
  salt: 'text',
  exchange_rates: 'text',
  feeder: 'text',
  validator: 'text',
})

/** Null for a type that is not known, and for bytes that do not fit their type. */
export function decodeMessage(typeUrl: string, bytes: Uint8Array): Fields | null {
  try {
    return DECODERS.get(typeUrl)?.(bytes) ?? null
  } catch {
    return null
  }
}

export function isKnownType(typeUrl: string): boolean {
  return DECODERS.has(typeUrl)
}
