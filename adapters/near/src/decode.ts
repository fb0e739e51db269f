import { ChainsinkError, type DecodedBlock, type SourceContext, type Transaction, type Transfer } from '#core'
import { type AccountTest, accountTest } from './accounts.ts'
import type { NearConfig, NearContract, Standard } from './config.ts'
import { millisecondsOf } from './message.ts'
import type { NearRaw, RawBlock, RawReceipt, RawTransaction } from './raw.ts'
import { callRow, eventRows, failureOf, type Row, succeeded } from './rows.ts'
import { movementsOf, standardOf } from './tokens.ts'

/** One `[[contracts]]` entry, ready to apply. */
interface Rule extends NearContract {
  matches: AccountTest
  /** `address = "*"` with a standard: only that standard's events are wanted. */
  standardOnly: boolean
}

function allowsName(rule: Rule, name: string | null): boolean {
  return !rule.events || (name !== null && rule.events.includes(name))
}

function allowsStandard(rule: Rule, standard: Standard | null): boolean {
  return standard !== null && (rule.standard?.includes(standard) ?? true)
}

function wantsEvent(rule: Rule, row: Row, standard: Standard | null): boolean {
  if (row.meta.legacy && !rule.legacy_logs) return false
  return allowsName(rule, row.name) && (!rule.standardOnly || allowsStandard(rule, standard))
}

/** Turns archived blocks into rows, under one config. */
export class Decoder {
  private readonly rules: Rule[]
  private readonly transactions: AccountTest | boolean
  private readonly context: SourceContext

  constructor({ contracts, transactions }: NearConfig, context: SourceContext) {
    this.rules = contracts.map((contract) => ({
      ...contract,
      matches: accountTest(contract.address),
      standardOnly: contract.address.includes('*') && contract.standard !== undefined,
    }))
    this.transactions = Array.isArray(transactions) ? accountTest(transactions) : transactions
    this.context = context
  }

  decode(raw: NearRaw): DecodedBlock[] {
    if (raw.format !== 1) {
      throw new ChainsinkError('archive_format', `The archive holds NEAR blocks in format ${raw.format}.`, {
        remedy: 'A newer release wrote them: upgrade chainsink.',
      })
    }
    return raw.blocks.map((block) => {
      const events: Row[] = []
      const transfers: Transfer[] = []
      for (const receipt of block.receipts) this.addReceipt(receipt, events, transfers)
      const kept = this.keptOf(block, raw.allTransactions)
      const { height: number, hash, prevHash: parentHash } = block
      return { number, hash, parentHash, time: millisecondsOf(block), events, transfers, ...(kept && { kept }) }
    })
  }

  private addReceipt(receipt: RawReceipt, events: Row[], transfers: Transfer[]): void {
    const [, , , contract, , , , , actions] = receipt
    const rules = this.rules.filter((rule) => rule.matches(contract))
    if (rules.length === 0) return
    for (const action of actions) {
      const wanted = rules.some((rule) => (rule.calls ?? !rule.standardOnly) && allowsName(rule, action[1]))
      if (wanted) events.push(callRow(receipt, action))
    }
    const legacy = rules.some((rule) => rule.legacy_logs)
    for (const row of eventRows(receipt, legacy)) {
      if (row.name === null) this.context.countSkipped('malformed_event')
      const standard = standardOf(row.meta.standard, row.name)
      const wanting = rules.filter((rule) => wantsEvent(rule, row, standard))
      if (wanting.length > 0) events.push(row)
      const tokens = wanting.filter((rule) => allowsStandard(rule, standard))
      if (tokens.length > 0) this.addTransfers(row, tokens, transfers)
    }
  }

  private addTransfers(row: Row, rules: Rule[], transfers: Transfer[]): void {
    const { movements, invalid } = movementsOf(row.name ?? '', row.args)
    for (const movement of movements) {
      transfers.push({ eventIndex: row.index, txHash: row.txHash, token: row.contract, ...movement })
    }
    if (invalid === 0) return
    this.context.countSkipped('invalid_token_event')
    // Any account can claim a standard, so under "*" strangers could fill the dead letters.
    if (rules.some((rule) => !rule.address.includes('*'))) {
      row.error = `${invalid} of the elements of ${row.name} do not follow ${row.meta.standard}, and moved no balance.`
    }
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
