import { Address } from '@stellar/stellar-sdk/base'
import * as xdr from '@stellar/stellar-sdk/xdr'
import type { ExpectedTransfer } from '../simulated-network.ts'
import type { SimulatedSorobanNode } from './node.ts'
import { scv } from './values.ts'

/** An entry of `SimulatedSorobanNode.entries`, from the SEP-51 JSON of its type, key and other fields. One that is undefined is left out. */
export function ledgerEntry(type: string, key: object, fields: object): [key: string, data: string] {
  const json = (value: object): xdr.JsonValue => JSON.parse(JSON.stringify({ [type]: value }))
  return [
    xdr.LedgerKey.fromJson(json(key)).toXdr('base64'),
    xdr.LedgerEntryData.fromJson(json({ ext: 'v0', ...key, ...fields })).toXdr('base64'),
  ]
}

/** Makes each token's `balance` follow the transfers up to the ledger that answers. */
export function serveBalances(node: SimulatedSorobanNode, tokens: string[], transfers: ExpectedTransfer[]): void {
  for (const token of tokens) {
    const balance = ([holder]: xdr.ScVal[], ledger: number): string => {
      const address = Address.fromScVal(holder as xdr.ScVal).toString()
      const signed = ({ from, to, amount }: ExpectedTransfer): bigint =>
        (to === address ? amount : 0n) - (from === address ? amount : 0n)
      const past = transfers.filter((transfer) => transfer.token === token && transfer.block <= ledger)
      return scv.i128(past.reduce((sum, transfer) => sum + signed(transfer), 0n))
    }
    node.views.set(token, { ...node.views.get(token), balance })
  }
}
