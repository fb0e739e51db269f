import { encode } from 'cbor2'
import type { Transaction } from './chain.ts'
import type * as Wire from './protocol.ts'

/** Builders of made-up transactions. A contract is its index, and an account its 32 bytes. */

export const SENDER: Uint8Array = new Uint8Array(32).fill(7)

const at = (index: number): Wire.ContractAddress => ({ index: BigInt(index), subindex: 0n })
const logged = (logs: Uint8Array[]): Wire.ContractEvent[] => logs.map((value) => ({ value }))
const holder = (value: Uint8Array): Wire.TokenHolder => ({ address: { oneofKind: 'account', account: { value } } })

export function accountTransaction(effect: Wire.AccountTransactionEffects['effect'], sender = SENDER): Transaction {
  const accountTransaction = { cost: { value: 2500n }, sender: { value: sender }, effects: { effect } }
  return { details: { oneofKind: 'accountTransaction', accountTransaction } }
}

export function init(contract: number, name: string, module: Uint8Array, ...logs: Uint8Array[]): Transaction {
  const contractInitialized = {
    contractVersion: 1,
    originRef: { value: module },
    address: at(contract),
    amount: { value: 0n },
    initName: { value: `init_${name}` },
    events: logged(logs),
    parameter: { value: new Uint8Array() },
  }
  return accountTransaction({ oneofKind: 'contractInitialized', contractInitialized })
}

export function update(...effects: Wire.ContractTraceElement[]): Transaction {
  return accountTransaction({ oneofKind: 'contractUpdateIssued', contractUpdateIssued: { effects } })
}

/** The end of a call, made by the sender or by the contract `caller`. */
export function updated(contract: number, logs: Uint8Array[] = [], caller?: number): Wire.ContractTraceElement {
  const type: Wire.Address['type'] =
    caller === undefined
      ? { oneofKind: 'account', account: { value: SENDER } }
      : { oneofKind: 'contract', contract: at(caller) }
  const event = {
    contractVersion: 1,
    address: at(contract),
    instigator: { type },
    amount: { value: 0n },
    parameter: { value: new Uint8Array() },
    receiveName: { value: 'contract.call' },
    events: logged(logs),
  }
  return { element: { oneofKind: 'updated', updated: event } }
}

export function interrupted(contract: number, logs: Uint8Array[] = []): Wire.ContractTraceElement {
  return { element: { oneofKind: 'interrupted', interrupted: { address: at(contract), events: logged(logs) } } }
}

export function resumed(contract: number, success = true): Wire.ContractTraceElement {
  return { element: { oneofKind: 'resumed', resumed: { address: at(contract), success } } }
}

export function upgraded(contract: number, from: Uint8Array, to: Uint8Array): Wire.ContractTraceElement {
  const event = { address: at(contract), from: { value: from }, to: { value: to } }
  return { element: { oneofKind: 'upgraded', upgraded: event } }
}

export function rejected(contract: number, receiveName = 'contract.call'): Transaction {
  const rejectedReceive = {
    rejectReason: -1,
    contractAddress: at(contract),
    receiveName: { value: receiveName },
    parameter: { value: new Uint8Array() },
  }
  const rejectReason = { reason: { oneofKind: 'rejectedReceive', rejectedReceive } } as const
  return accountTransaction({ oneofKind: 'none', none: { rejectReason } })
}

export function createToken(id: string, name: string, decimals: number, ...events: Wire.TokenEvent[]): Transaction {
  const createPlt = {
    tokenId: { value: id },
    tokenModule: { value: new Uint8Array(32) },
    decimals,
    initializationParameters: { value: encode({ name }) },
  }
  return { details: { oneofKind: 'tokenCreation', tokenCreation: { createPlt, events } } }
}

export function tokenUpdate(...events: Wire.TokenEvent[]): Transaction {
  return accountTransaction({ oneofKind: 'tokenUpdateEffect', tokenUpdateEffect: { events } })
}

/** A mint when there is no `from`, and a burn when there is no `to`. */
export type Move = { amount: bigint } & (
  | { from: Uint8Array; to: Uint8Array }
  | { from?: undefined; to: Uint8Array }
  | { from: Uint8Array; to?: undefined }
)

export function tokenEvent(id: string, move: Move, decimals = 6, memo?: Uint8Array): Wire.TokenEvent {
  const tokenId = { value: id }
  const amount = { value: move.amount, decimals }
  if (!move.from) return { tokenId, event: { oneofKind: 'mintEvent', mintEvent: { target: holder(move.to), amount } } }
  if (!move.to) return { tokenId, event: { oneofKind: 'burnEvent', burnEvent: { target: holder(move.from), amount } } }
  const transferEvent = { from: holder(move.from), to: holder(move.to), amount, memo: memo && { value: memo } }
  return { tokenId, event: { oneofKind: 'transferEvent', transferEvent } }
}

export function leb128(number: bigint | number): Uint8Array {
  const bytes: number[] = []
  let rest = BigInt(number)
  for (; rest > 0x7fn; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80)
  return Uint8Array.of(...bytes, Number(rest))
}

export function cis2Log(tokenIdHex: string, { from, to, amount }: Move): Buffer {
  const tag = !from ? 254 : !to ? 253 : 255
  const accounts = [from, to].flatMap((account) => (account ? [Uint8Array.of(0), account] : []))
  const id = Buffer.from(tokenIdHex, 'hex')
  return Buffer.concat([Uint8Array.of(tag, id.length), id, leb128(amount), ...accounts])
}

/** A valid module with no code, and the given custom sections. */
export function wasmModule(sections: Record<string, Uint8Array> = {}): Buffer {
  const encoded = Object.entries(sections).flatMap(([name, content]) => {
    const section = Buffer.concat([leb128(name.length), Buffer.from(name), content])
    return [Uint8Array.of(0), leb128(section.length), section]
  })
  return Buffer.concat([Buffer.from('\0asm\x01\0\0\0'), ...encoded])
}

/** A module whose embedded schema (version 3) gives one contract this serialized event type. */
export function moduleWithEvents(contract: string, eventType: Uint8Array): Buffer {
  const name = Buffer.from(contract)
  const oneContract = Uint8Array.of(0xff, 0xff, 3, 1, 0, 0, 0, name.length, 0, 0, 0)
  const onlyEvents = Uint8Array.of(0, 0, 0, 0, 0, 1)
  return wasmModule({ 'concordium-schema': Buffer.concat([oneContract, name, onlyEvents, eventType]) })
}

/** A module schema (version 3) of one contract. Each entrypoint has a serialized parameter, return and error type. */
export function entrypointSchema(
  contract: string,
  entrypoints: Record<string, [Uint8Array, Uint8Array, Uint8Array]>,
): Buffer {
  const count = (length: number): Uint8Array => Uint8Array.of(length, 0, 0, 0)
  const named = (name: string): Uint8Array[] => [count(name.length), Buffer.from(name)]
  const functions = Object.entries(entrypoints).map(([name, types]) => [...named(name), Uint8Array.of(6), ...types])
  const none = Uint8Array.of(0)
  const oneContract = [Uint8Array.of(0xff, 0xff, 3), count(1), ...named(contract)]
  return Buffer.concat([...oneContract, none, count(functions.length), ...functions.flat(), none])
}
