import {
  ChainsinkError,
  type DecodedBlock,
  type DecodedEvent,
  type Skipped,
  selectorCovers,
  type Transaction,
} from '#core'
import { accountText } from '../addresses.ts'
import type { FetchScope } from '../fetch/selection.ts'
import type { RawBlock, RawBlocks, RawLog, RawSkipped, RawTokenEvent, RawTransaction } from '../raw.ts'
import type { Content, ContractRules } from './contract-rules.ts'
import { readTokenEvent } from './plt.ts'

/** An event's index is its transaction's index times this, plus its position in the transaction. */
const EVENTS_PER_TRANSACTION = 1_000_000_000n

const NEWER = 'from a newer protocol, so events may be missing. Upgrade chainsink'
const SKIPPED: Record<RawSkipped['what'], string> = {
  transaction_kind: `is of a kind ${NEWER}`,
  transaction_effect: `has an effect ${NEWER}`,
  trace_element: `has a step in its contract calls ${NEWER}`,
  token_event: `has a token event ${NEWER}`,
  account_alias:
    'names an account by a second alias, which gets a balance of its own. Put a node with GetAccountInfo enabled in urls',
}

const eventIndex = (transaction: number, position: number): bigint =>
  BigInt(transaction) * EVENTS_PER_TRANSACTION + BigInt(position)

export function decodeBlocks(raw: RawBlocks, rules: ContractRules, selection: FetchScope): DecodedBlock[] {
  if (raw.format !== 1) {
    throw new ChainsinkError('archive_format', `The archive holds Concordium blocks in format ${raw.format}.`, {
      remedy: 'Upgrade chainsink to the release that wrote them.',
    })
  }
  const emitters = raw.emitters.map((emitter) => ({
    address: emitter.address,
    read: rules.logReader(emitter),
    unreadable: emitter.unreadable && rules.needsEmbeddedSchema(emitter) ? emitter.unreadable : null,
  }))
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
    const skipped = (block.skipped ?? []).filter((unread) => rules.couldWant(unread)).map(describeSkipped)
    for (const [transaction, txHash, events] of block.events) {
      for (const event of events) {
        const found = read(event)
        const emitter = event.length === 3 ? emitters[event[1]] : undefined
        if (emitter?.unreadable && !found?.[1].args) {
          const log = `A log of ${emitter.address} in transaction ${txHash}`
          const reason = `${log} was not decoded, because ${emitter.unreadable}. Set abi for the contract.`
          skipped.push({ index: eventIndex(transaction, event[0]), reason })
        }
        if (!found) continue
        const [contract, { name, args, meta, error, movement }] = found
        const index = eventIndex(transaction, event[0])
        const row: DecodedEvent = { index, txHash, contract, kind: 'event', name, args, success: true, meta }
        if (error) row.error = error
        decoded.events.push(row)
        if (!movement) continue
        decoded.transfers ??= []
        decoded.transfers.push({ eventIndex: index, txHash, token: contract, ...movement })
      }
    }
    if (skipped.length > 0) decoded.skipped = skipped
    const kept = hasTransactions ? keptOf(block, selection) : undefined
    if (kept) decoded.kept = kept
    return decoded
  })
}

function describeSkipped({ transaction, hash, position, what, token }: RawSkipped): Skipped {
  const subject = token === undefined ? `Transaction ${hash}` : `Transaction ${hash} of ${token}`
  return {
    index: eventIndex(transaction, position),
    reason: `${subject} ${SKIPPED[what]}, and retry this dead letter.`,
  }
}

function keptOf({ kept }: RawBlock, selection: FetchScope): DecodedBlock['kept'] {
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
