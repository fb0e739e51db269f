import type { Json } from '#core'

/** As on the real networks, shard ids are neither contiguous nor sorted. */
const SHARD_IDS = [10, 1, 8]

export const CHUNK_HEADERS = JSON.stringify(SHARD_IDS.map((shard_id) => ({ shard_id })))

export interface ExecutedReceipt {
  id: string
  txHash: string
  receiver: string
  predecessor: string
  signer: string
  actions: Json[]
  logs: string[]
  status: Json
}

/** The JSON of a message's `shards`, over which the receipts are spread in order. */
export function renderShards(height: number, receipts: ExecutedReceipt[]): string {
  const executed = receipts.map((receipt, at) => wireFormOf(receipt, height * 1_000_000 + at))
  const size = Math.ceil(executed.length / SHARD_IDS.length)
  const shards = SHARD_IDS.map((shard_id, shard) => {
    const own = executed.slice(shard * size, (shard + 1) * size)
    const chunk = own.length > 0 ? { transactions: own.map(({ sent }) => sent), receipts: [] } : null
    return { shard_id, chunk, receipt_execution_outcomes: own.map(({ outcome }) => outcome), state_changes: [] }
  })
  return JSON.stringify(shards)
}

function wireFormOf(receipt: ExecutedReceipt, nonce: number): { sent: Json; outcome: Json } {
  const { id, txHash, receiver: receiver_id, predecessor: predecessor_id, signer: signer_id } = receipt
  const { actions, logs, status } = receipt
  const burnt = { gas_burnt: 2_428_000_000_000, tokens_burnt: '242800000000000000000' }
  const conversion = { executor_id: signer_id, status: { SuccessReceiptId: id }, logs: [], receipt_ids: [id], ...burnt }
  return {
    sent: {
      transaction: { hash: txHash, signer_id, receiver_id, nonce, actions },
      outcome: { execution_outcome: { id: txHash, outcome: conversion }, receipt: null },
    },
    outcome: {
      execution_outcome: { id, outcome: { executor_id: receiver_id, status, logs, receipt_ids: [], ...burnt } },
      receipt: { receipt_id: id, predecessor_id, receiver_id, receipt: { Action: { signer_id, actions } } },
      tx_hash: txHash,
    },
  }
}
