import { ChainsinkError, type DecodedBlock, type DecodedEvent, selectorCovers, type Transaction } from '#core'
import { accountText } from './addresses.ts'
import type { Content, ContractRules } from './contract-rules.ts'
import { readTokenEvent } from './plt.ts'
import type { RawBlock, RawBlocks, RawLog, RawTokenEvent, RawTransaction } from './raw.ts'
import type { Selection } from './selection.ts'

/** An event's index is its transaction's index times this, plus its position in the transaction. */
const EVENTS_PER_TRANSACTION = 1_000_000_000n

export function decodeBlocks(raw: RawBlocks, rules: ContractRules, selection: Selection): DecodedBlock[] {
  if (raw.format !== 1) {
    throw new ChainsinkError('archive_format', `The archive holds Concordium blocks in format ${raw.format}.`, {
      remedy: 'Upgrade chainsink to the release that wrote them.',
    })
  }
  const emitters = raw.emitters.map((emitter) => ({ address: emitter.address, read: rules.logReader(emitter) }))
  const hasTransactions =
    raw.transactions && selection.transactions && selectorCovers(raw.transactions, selection.transactions)

  const read = (event: RawLog | RawTokenEvent): [emitter: string, content: Content] | null => {
    if (event.length === 3) {
      const emitter = emitters[event[1]]
      const content = emitter?.read(event[2])
      return emitter && content ? [emitter.address, content] : null
    }
    const content = readTokenEvent(event)
    return rules.wantsTokenEvent(event[1], content.name) ? [event[1], content] : null
  }

  return raw.blocks.map((block) => {
    const { number, hash, parentHash, time } = block
    const decoded: DecodedBlock = { number, hash, parentHash, time, events: [] }
    for (const [transaction, txHash, events] of block.events) {
      for (const event of events) {
        const found = read(event)
        if (!found) continue
        const [contract, { name, args, meta, error, movement }] = found
        const index = BigInt(transaction) * EVENTS_PER_TRANSACTION + BigInt(event[0])
        const row: DecodedEvent = { index, txHash, contract, kind: 'event', name, args, success: true, meta }
        if (error) row.error = error
        decoded.events.push(row)
        if (!movement) continue
        decoded.transfers ??= []
        decoded.transfers.push({ eventIndex: index, txHash, token: contract, ...movement })
      }
    }
    const kept = hasTransactions ? keptOf(block, selection) : undefined
    if (kept) decoded.kept = kept
    return decoded
  })
}

function keptOf({ kept }: RawBlock, selection: Selection): DecodedBlock['kept'] {
  const transactions = kept?.transactions.filter((transaction) => selection.keeps(transaction)) ?? []
  if (!kept || (transactions.length === 0 && !selection.keepsEveryBlock)) return undefined
  return { meta: kept.meta, transactions: transactions.map(decodeTransaction) }
}

function decodeTransaction(raw: RawTransaction): Transaction {
  const party = (text?: string): string | null =>
    (text && /^[0-9a-f]{64}$/.test(text) ? accountText(text) : text) ?? null
  const amount = (text?: string): bigint | null => (text === undefined ? null : BigInt(text))
  return {
    index: raw.index,
    hash: raw.hash,
    from: party(raw.from),
    to: party(raw.to),
    success: raw.type === null ? null : raw.rejected === undefined,
    nonce: null,
    value: amount(raw.value),
    gasUsed: BigInt(raw.energy),
    fee: amount(raw.fee),
    createdContract: raw.created ?? null,
    meta: {
      type: raw.type,
      ...(raw.entrypoint && { entrypoint: raw.entrypoint }),
      ...(raw.sponsor && { sponsor: party(raw.sponsor) }),
      ...(raw.rejected !== undefined && { reject_reason: raw.rejected }),
    },
  }
}
