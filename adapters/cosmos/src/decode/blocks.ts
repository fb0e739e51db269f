import {
  type AddressTest,
  addressTest,
  ChainsinkError,
  type DecodedBlock,
  missingSelectors,
  parseExact,
  type SourceContext,
} from '#core'
import { isModule } from '../addresses.ts'
import { type CosmosConfig, type CosmosContract, STANDARDS, type Standard } from '../config.ts'
import { ownerSelectors } from '../fetch/selection.ts'
import { type CosmosRaw, isExecution, type RawBlock, type RawItem, type RawSection } from '../raw.ts'
import { type BankMovements, bankMovements } from './bank.ts'
import { callRow, eventRow, type Row, spareIndex, transactionRow } from './rows.ts'
import { initialBalances, type Movement, mayMove, ownerFact, readMovements } from './tokens.ts'

/** One `[[contracts]]` entry, ready to apply. */
interface Rule extends CosmosContract {
  matches: AddressTest
  /** It stores every row of this owner, and not only those that move tokens. */
  takesAll: AddressTest
  ownerSelectors: string[]
}

type Rows = Required<Pick<DecodedBlock, 'events' | 'transfers' | 'facts' | 'skipped'>>

const hasStandard = (rule: Rule, standard: Standard): boolean => rule.standard?.includes(standard) ?? false

const allowsName = (rule: Rule, { name }: Row): boolean => !rule.events || (name !== null && rule.events.includes(name))

const allowsKind = ({ calls = true }: Rule, item: RawItem): boolean =>
  calls || (item.kind === 'event' && !isExecution(item))

/** Turns archived blocks into rows, under one config. */
export class Decoder {
  private readonly rules: Rule[]
  private readonly transactions: AddressTest | boolean
  private readonly context: SourceContext

  constructor(config: CosmosConfig, context: SourceContext) {
    this.rules = config.contracts.map((contract) => ({
      ...contract,
      matches: addressTest(contract.address),
      takesAll: addressTest(contract.address.filter((address) => address !== '*' || !contract.standard)),
      ownerSelectors: ownerSelectors(contract, config),
    }))
    this.transactions = Array.isArray(config.transactions) ? addressTest(config.transactions) : config.transactions
    this.context = context
  }

  *decode(raw: CosmosRaw): Generator<DecodedBlock> {
    if (raw.format !== 1) {
      throw new ChainsinkError('archive_format', `The archive holds Cosmos blocks in format ${raw.format}.`, {
        remedy: 'A newer release wrote them: upgrade chainsink.',
      })
    }
    const tracking = this.rules.filter(
      (rule) => rule.ownerSelectors.length > 0 && missingSelectors(raw.tracked, rule.ownerSelectors).length === 0,
    )
    const wantsBank = this.rules.some((rule) => rule.takesAll('bank'))
    for (const block of raw.blocks) {
      const rows: Rows = { events: [], transfers: [], facts: [], skipped: [] }
      const bank = bankMovements(wantsBank ? block.sections : [])
      for (const section of block.sections) {
        for (const item of section.items) this.addItem(section, item, bank, tracking, rows)
        if (section.feeInDoubt && wantsBank) {
          const reason = `Transaction ${section.txHash} failed without events, so it is not known who paid its fee, if anyone. No balance counts it.`
          rows.skipped.push({ index: spareIndex(section), reason })
        }
      }
      const { events, transfers, facts, skipped } = rows
      const { height: number, hash, parentHash } = block
      const kept = this.keptOf(block, raw.allTransactions)
      yield {
        ...{ number, hash, parentHash, time: Date.parse(block.time), events, transfers },
        ...(kept && { kept }),
        ...(facts.length > 0 && { facts }),
        ...(skipped.length > 0 && { skipped }),
      }
    }
  }

  /** `tracking` are the rules for which this batch has NFTs' previous owners. */
  private addItem(section: RawSection, item: RawItem, bank: BankMovements, tracking: Rule[], rows: Rows): void {
    const { owner } = item
    const rules = this.rules.filter((rule) => rule.matches(owner))
    const tokenRules = rules.filter(({ standard }) => standard)
    const takers = rules.filter((rule) => rule.takesAll(owner) && allowsKind(rule, item))
    const claims = STANDARDS.filter((one) => tokenRules.some((rule) => hasStandard(rule, one)) && mayMove(one, item))
    if (takers.length === 0 && claims.length === 0) return

    const row = item.kind === 'event' ? eventRow(section, item) : callRow(section, item)
    const isTaken = takers.some((rule) => allowsName(rule, row))
    let movements: Movement[] = []
    if (item.kind === 'event' && owner === 'bank') {
      const error = bank.errors.get(item)
      if (error) row.error = error
      movements = (isTaken && bank.moved.get(item)) || []
    } else if (item.kind === 'event' && item.creationMessage !== undefined) {
      const isToken = takers.some(
        (rule) => hasStandard(rule, 'cw20') && rule.address.includes(owner) && allowsName(rule, row),
      )
      if (isToken) movements = createdBalances(row, item.creationMessage, rows)
    } else if (row.success && !isModule(owner) && claims.length > 0) {
      const isTracked = tracking.some((rule) => rule.matches(owner))
      movements = this.tokenMovements(item, row, claims, tokenRules, isTracked, rows)
    }
    if (!isTaken && !row.meta.standard) return
    rows.events.push(row)
    const token = owner === 'bank' ? 'native' : owner
    for (const movement of movements)
      rows.transfers.push({ eventIndex: row.index, txHash: row.txHash, token, ...movement })
  }

  /** What a row that claims to be of these standards moves. It marks the row with the one that it follows. */
  private tokenMovements(
    item: RawItem,
    row: Row,
    claims: Standard[],
    rules: Rule[],
    isTracked: boolean,
    rows: Rows,
  ): Movement[] {
    const wanting = (standard: Standard): Rule[] =>
      rules.filter((rule) => hasStandard(rule, standard) && allowsName(rule, row))
    // Both standards have a `mint` and a `burn`, and at most one of them fits.
    for (const standard of claims) {
      let movements = item.kind === 'event' ? readMovements(standard, item) : initialBalances(row.args)
      if (!movements) continue
      const isWanted = movements.length > 0 && wanting(standard).length > 0
      if (standard === 'cw721') {
        // Without the owners, another batch that has them supplies the transfers.
        const owners = item.kind === 'event' && isTracked ? item.previousOwners : undefined
        movements = owners ? movements.map((one, at) => ({ ...one, from: one.from && (owners[at] ?? one.from) })) : []
        rows.facts.push(...movements.map((movement) => ownerFact(item.owner, movement)))
      }
      if (isWanted) row.meta.standard = standard
      return isWanted ? movements : []
    }
    const missing = claims.flatMap(wanting)
    if (missing.length > 0) this.context.countSkipped('invalid_token_event')
    // Any contract can use a token's words, so only a named one's faults are dead letters.
    if (missing.some((rule) => rule.takesAll(item.owner))) {
      row.error = `${row.name} does not follow ${claims.join(' or ')}, and moved no balance.`
    }
    return []
  }

  private keptOf({ kept }: RawBlock, hasAll: boolean): DecodedBlock['kept'] {
    const wants = this.transactions
    if (!kept || !wants || (wants === true && !hasAll)) return undefined
    const transactions = kept.transactions.filter(({ parties }) => wants === true || parties.some(wants))
    if (wants !== true && transactions.length === 0) return undefined
    return { meta: kept.meta, transactions: transactions.map(transactionRow) }
  }
}

/** The initial balances of a token that another contract created. */
function createdBalances({ contract, index }: Row, message: string | null, rows: Rows): Movement[] {
  const json = message === null ? undefined : parseExact(Buffer.from(message, 'base64').toString())
  const mints = json === undefined ? null : initialBalances(json)
  if (mints) return mints
  const reason = `Another contract created ${contract}, and no node told its initial balances. If it had any, they are missing.`
  rows.skipped.push({ index, reason })
  return []
}
