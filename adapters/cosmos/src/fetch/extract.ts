import { accountIn } from '../addresses.ts'
import { type Message, readMessage } from '../decode/protobuf/messages.ts'
import { readEnvelope, readFeeTerms, transactionBytes, transactionHash } from '../decode/protobuf/transaction.ts'
import type { NodeBlock } from '../node/blocks.ts'
import type { BlockEvent, TxResult } from '../node/results.ts'
import { attribute, type RawBlock, type RawItem, type RawSection, type RawTransaction } from '../raw.ts'
import { ownedEvents, withoutCopies } from './events.ts'
import { checked, feeOf, inferredFeeEvent } from './fees.ts'
import type { Selection } from './selection.ts'
import { TransactionItems } from './transaction-items.ts'

/** The parts of a block that the selection keeps. Everything is numbered first, so places never depend on it. */
export function extractBlock({ header, txs, results }: NodeBlock, selection: Selection): RawBlock {
  const read = results.transactions.map((result, at) => extractTransaction(at, txs[at] as string, result, selection))
  const sections = [
    blockSection(0, results.before, selection),
    ...read.map(({ section }) => section),
    blockSection(txs.length + 1, results.after, selection),
  ].filter(({ items, feeInDoubt }) => items.length > 0 || feeInDoubt)

  const { height, hash, parentHash, time, proposer } = header
  const block: RawBlock = { height, hash, parentHash, time, sections }
  const transactions = read.flatMap(({ transaction }) => transaction ?? [])
  if (selection.allTransactions || transactions.length > 0) {
    block.kept = { meta: { proposer, time, transaction_count: txs.length }, transactions }
  }
  return block
}

export function countItems({ sections, kept }: RawBlock): number {
  return sections.reduce((sum, { items }) => sum + Math.max(1, items.length), kept ? kept.transactions.length + 1 : 0)
}

function chosen(items: RawItem[], selection: Selection): RawItem[] {
  return items.filter((item, place) => {
    item.place = place
    return selection.keeps(item)
  })
}

function blockSection(number: number, events: BlockEvent[], selection: Selection): RawSection {
  const items = withoutCopies(events).flatMap((event) =>
    ownedEvents(event, 'block').map((owned) => Object.assign(owned, { phase: event.phase })),
  )
  return { number, txHash: null, items: chosen(items, selection) }
}

function extractTransaction(
  index: number,
  base64: string,
  result: TxResult,
  selection: Selection,
): { section: RawSection; transaction?: RawTransaction } {
  const { failure } = result
  const bytes = transactionBytes(base64)
  const envelope = readEnvelope(bytes)
  const messages = envelope?.messages.map(readMessage) ?? []
  const from = signerOf(result, messages[0])
  if (messages[0]) messages[0].from = from
  const { items, calls } = new TransactionItems(messages, result)
  if (!envelope) items.unshift({ kind: 'call', place: 0, owner: 'tx', type: null, from, bytes: base64 })

  const section: RawSection = { number: index + 1, txHash: null, items, ...(failure && { failure }) }
  const isSilent = failure !== undefined && result.events.length === 0
  const terms = envelope && (isSilent || selection.wantsTransactions) ? readFeeTerms(envelope) : null
  const { paid, payer } = feeOf(result, terms, from, bytes.length)
  if (isSilent && paid?.length !== 0) {
    if (paid && payer) items.unshift(inferredFeeEvent(paid, payer))
    else if (selection.keepsOwner('bank')) section.feeInDoubt = true
  }
  section.items = chosen(items, selection)

  const named = selection.wantsTransactions ? calls.flatMap(({ message }) => [message.from, message.to]) : []
  const parties = [...new Set([from, payer, ...named])].filter((party) => party !== null)
  const isKept = selection.keepsTransactionOf(parties)
  if (section.items.length === 0 && !section.feeInDoubt && !isKept) return { section }
  const hash = transactionHash(bytes)
  section.txHash = hash
  if (!isKept) return { section }

  const created = calls.find(({ message }) => message.action === 'instantiate')?.call.owner
  const meta = {
    fee_payer: payer,
    memo: envelope?.memo ?? null,
    gas_wanted: result.gasWanted,
    messages: messages.map(({ type }) => type),
  }
  const transaction: RawTransaction = {
    index,
    hash,
    from,
    to: messages[0]?.to ?? null,
    parties,
    sequence: terms?.sequence ?? null,
    gasUsed: result.gasUsed,
    createdContract: accountIn(created),
    fee: paid,
    ...(failure && { failure }),
    meta,
  }
  return { section, transaction }
}

/** The chain's own word comes first. An Ethereum transaction has none, and names its sender only in its signature. */
function signerOf(result: TxResult, first: Message | undefined): string | null {
  const known = accountIn(checked(result, 'acc_seq')?.split('/')[0]) ?? first?.from
  return known ?? accountIn(attribute(result.events.find(({ type }) => type === 'message')?.attributes ?? [], 'sender'))
}
