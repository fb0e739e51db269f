import {
  type AddressTest,
  addressTest,
  ChainsinkError,
  type DecodedBlock,
  type Skipped,
  type SourceContext,
  type Transaction,
  type Transfer,
} from '#core'
import type { NearConfig, Standard } from '../config.ts'
import { millisecondsOf } from '../fetch/message.ts'
import type { NearRaw, RawBlock, RawReceipt, RawTransaction } from '../raw.ts'
import { callRow, eventRows, failureOf, type NearEvent, succeeded } from './rows.ts'
import { allowsName, allowsStandard, type Rule, ruleOf, wantsCalls } from './rules.ts'
import { skippedInBlock, skippedInReceipt } from './skipped.ts'
import { movementsOf, standardNaming, standardOf } from './tokens.ts'

interface BlockRows {
  events: NearEvent[]
  transfers: Transfer[]
  skipped: Skipped[]
}

/** Each source and address whose text logs have been warned of. A source is opened anew after every failure. */
const warned = new Set<string>()

function wantsEvent(rule: Rule, row: NearEvent, standard: Standard | null): boolean {
  if (row.meta.legacy && !rule.legacy_logs) return false
  return allowsName(rule, row.name) && (!rule.standardOnly || allowsStandard(rule, standard))
}

/** Whether the rule is after the transfer that a text log stands for. */
function missesTextLog(rule: Rule, { name }: NearEvent): boolean {
  const isToken = rule.standard?.includes('nep141') ?? name === 'ft_transfer'
  return isToken && allowsName(rule, name)
}

/** Turns archived blocks into rows, under one config. */
export class Decoder {
  private readonly rules: Rule[]
  private readonly transactions: AddressTest | boolean
  private readonly context: SourceContext
  private readonly sourceName: string

  constructor({ name, contracts, transactions }: NearConfig, context: SourceContext) {
    this.rules = contracts.map(ruleOf)
    this.transactions = Array.isArray(transactions) ? addressTest(transactions) : transactions
    this.context = context
    this.sourceName = name
  }

  decode(raw: NearRaw): DecodedBlock[] {
    if (raw.format !== 1) {
      throw new ChainsinkError('archive_format', `The archive holds NEAR blocks in format ${raw.format}.`, {
        remedy: 'A newer release wrote them: upgrade chainsink.',
      })
    }
    return raw.blocks.map((block) => {
      const rows: BlockRows = { events: [], transfers: [], skipped: skippedInBlock(block, this.rules) }
      for (const receipt of block.receipts) this.addReceipt(receipt, rows)
      const { events, transfers, skipped } = rows
      const kept = this.keptOf(block, raw.allTransactions)
      const { height: number, hash, prevHash: parentHash } = block
      const header = { number, hash, parentHash, time: millisecondsOf(block) }
      return { ...header, events, transfers, ...(kept && { kept }), ...(skipped.length > 0 && { skipped }) }
    })
  }

  private addReceipt(receipt: RawReceipt, { events, transfers, skipped }: BlockRows): void {
    const [, , , contract, , , , , actions] = receipt
    const rules = this.rules.filter((rule) => rule.matches(contract))
    if (rules.length === 0) return
    for (const action of actions) {
      if (rules.some((rule) => wantsCalls(rule) && allowsName(rule, action[1]))) events.push(callRow(receipt, action))
    }
    const logged = eventRows(receipt)
    for (const row of logged) {
      if (row.name === null) this.context.countSkipped('malformed_event')
      if (row.meta.legacy) this.warnOfTextLog(row, rules)
      const standard = standardOf(row.meta.standard, row.name)
      const wanting = rules.filter((rule) => wantsEvent(rule, row, standard))
      if (wanting.length > 0) events.push(row)
      const tokens = wanting.filter((rule) => allowsStandard(rule, standard))
      if (tokens.length > 0) this.addTransfers(row, tokens, transfers)
      else if (standard === null) this.checkClaim(row, wanting)
    }
    skipped.push(...skippedInReceipt(receipt, logged, rules))
  }

  private addTransfers(row: NearEvent, rules: Rule[], transfers: Transfer[]): void {
    const { movements, invalid } = movementsOf(row.name ?? '', row.args)
    for (const movement of movements) {
      transfers.push({ eventIndex: row.index, txHash: row.txHash, token: row.contract, ...movement })
    }
    if (invalid === 0) return
    this.context.countSkipped('invalid_token_event')
    if (rules.some((rule) => !rule.anyAccount)) {
      row.error = `${invalid} of the elements of ${row.name} do not follow ${row.meta.standard}, and moved no balance.`
    }
  }

  /** An event with the name of a token's event, but not its standard. */
  private checkClaim(row: NearEvent, rules: Rule[]): void {
    const standard = standardNaming(row.name)
    if (!standard || !rules.some((rule) => rule.standard?.includes(standard))) return
    this.context.countSkipped('invalid_token_event')
    row.error = `${row.name} does not give ${standard} as its standard, and moved no balance.`
  }

  private warnOfTextLog(row: NearEvent, rules: Rule[]): void {
    if (rules.some((rule) => rule.legacy_logs !== undefined)) return
    const { contract } = row
    const rule = rules.find((candidate) => missesTextLog(candidate, row))
    const address = rule?.address.find((pattern) => addressTest([pattern])(contract))
    const key = `${this.sourceName} ${address}`
    if (!address || warned.has(key)) return
    warned.add(key)
    this.context.log.warn(
      { contract, example: row.meta.log },
      'this token logs its transfers as text, so they are not indexed; set legacy_logs = true for it, and change app_version to add those so far',
    )
  }

  private keptOf({ kept, nanoseconds }: RawBlock, hasAll: boolean): DecodedBlock['kept'] {
    const wants = this.transactions
    if (!kept || !wants || (wants === true && !hasAll)) return undefined
    const transactions = kept.transactions.filter(([, , from, to]) => wants === true || wants(from) || wants(to))
    if (wants !== true && transactions.length === 0) return undefined
    return { meta: { ...kept.meta, timestamp_nanosec: nanoseconds }, transactions: transactions.map(transactionRow) }
  }
}

/** A block shows only that a transaction became a receipt. Its result and full cost come in later ones. */
function transactionRow([index, hash, from, to, nonce, deposit, status, meta]: RawTransaction): Transaction {
  const accepted = succeeded(status)
  return {
    index,
    hash,
    from,
    to,
    success: accepted ? null : false,
    nonce: BigInt(nonce),
    value: BigInt(deposit),
    gasUsed: null,
    fee: null,
    createdContract: null,
    meta: { ...meta, ...(accepted ? { receipt_id: status.SuccessReceiptId } : { failure: failureOf(status) }) },
  }
}
