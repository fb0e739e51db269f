import {
  type AddressTest,
  addressTest,
  ChainsinkError,
  type DecodedBlock,
  missingSelectors,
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

/** What a contract's row is, read as one of the configured standards. */
interface TokenRow {
  standard: Standard
  movements: Movement[] | null
}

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
    if (rules.length === 0) return
    const row = item.kind === 'event' ? eventRow(section, item) : callRow(section, item)
    const isWanted = rules.some((rule) => rule.takesAll(owner) && allowsName(rule, row) && allowsKind(rule, item))
    const store = (token: string, movements: Movement[] = []): void => {
      rows.events.push(row)
      for (const movement of movements)
        rows.transfers.push({ eventIndex: row.index, txHash: row.txHash, token, ...movement })
    }
    if (owner === 'bank' && item.kind === 'event') {
      const error = bank.errors.get(item)
      if (error) row.error = error
      if (isWanted) store('native', bank.moved.get(item))
      return
    }

    const token = tokenRow(item, row, rules)
    const claiming = token
      ? rules.filter((rule) => rule.standard?.includes(token.standard) && allowsName(rule, row))
      : []
    let movements = token?.movements ?? []
    if (token?.standard === 'cw721') {
      // Without the owners, another batch that has them supplies the transfers.
      const owners =
        item.kind === 'event' && tracking.some((rule) => rule.matches(owner)) ? item.previousOwners : undefined
      movements = owners ? movements.map((one, at) => ({ ...one, from: one.from && (owners[at] ?? one.from) })) : []
      rows.facts.push(...movements.map((movement) => ownerFact(owner, movement)))
    }
    if (token && !token.movements && claiming.length > 0) {
      this.context.countSkipped('invalid_token_event')
      // Any contract can use a token's words, so only a named one's faults are dead letters.
      if (claiming.some((rule) => rule.takesAll(owner))) {
        row.error = `${row.name} does not follow ${token.standard}, and moved no balance.`
      }
    }
    if (token?.movements?.length && claiming.length > 0) {
      row.meta.standard = token.standard
      store(owner, movements)
    } else if (isWanted) store(owner)
  }

  private keptOf({ kept }: RawBlock, hasAll: boolean): DecodedBlock['kept'] {
    const wants = this.transactions
    if (!kept || !wants || (wants === true && !hasAll)) return undefined
    const transactions = kept.transactions.filter(({ parties }) => wants === true || parties.some(wants))
    if (wants !== true && transactions.length === 0) return undefined
    return { meta: kept.meta, transactions: transactions.map(transactionRow) }
  }
}

/** Both standards have a `mint` and a `burn`, so the one that fits is preferred. */
function tokenRow(item: RawItem, row: Row, rules: Rule[]): TokenRow | undefined {
  let misfit: TokenRow | undefined
  for (const standard of STANDARDS) {
    if (!rules.some((rule) => rule.standard?.includes(standard)) || !mayMove(standard, item)) continue
    if (!row.success || isModule(item.owner)) return undefined
    const movements = item.kind === 'event' ? readMovements(standard, item) : initialBalances(row.args)
    if (movements) return { standard, movements }
    misfit ??= { standard, movements }
  }
  return misfit
}
