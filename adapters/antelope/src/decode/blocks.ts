import type { DecodedBlock, DecodedEvent, JsonObject, RowChange, Transaction, Transfer } from '#core'
import type { AntelopeConfig, AntelopeContract } from '../config.ts'
import { FetchScope, selectorsOf } from '../fetch/selection.ts'
import { FIRST_STATE_INDEX } from '../node/ship/traces.ts'
import { type Action, type AntelopeRaw, type Block, type RawRow, type TransactionSummary, unpack } from '../raw.ts'
import { AbiCatalog, covers, type Origin, type Reading, readFirst } from './abi/catalog.ts'
import type { AbiCodec } from './abi/codec.ts'
import { changesSupplyItsOwnWay, isTokenAction, tokenTransfer } from './tokens.ts'

const STATUSES = ['executed', 'soft_fail', 'hard_fail', 'delayed', 'expired']

/** Turns fetched blocks into rows under one config. */
export class Decoder {
  readonly catalog: AbiCatalog
  private readonly contracts: AntelopeContract[]
  private readonly selection: FetchScope

  constructor(config: Pick<AntelopeConfig, 'contracts' | 'transactions'>) {
    this.contracts = config.contracts
    this.catalog = new AbiCatalog(config.contracts)
    this.selection = new FetchScope(selectorsOf(config))
  }

  decode(raw: AntelopeRaw): DecodedBlock[] {
    return unpack(raw).map((block) => this.decodeBlock(block))
  }

  private decodeBlock(block: Block): DecodedBlock {
    const events: DecodedEvent[] = []
    const transfers: Transfer[] = []
    const rowChanges: RowChange[] = []
    const inlineOf = inlineActions(block.actions)
    for (const action of block.actions) {
      const entries = this.contracts.filter((contract) => this.wants(contract, action, block.number))
      if (entries.length === 0) continue
      const event = this.call(action, block.number)
      events.push(event)
      const moved = this.moved(entries, action, block.number, inlineOf)
      if (typeof moved === 'string') event.error ??= moved
      else if (moved) transfers.push(moved)
    }
    for (const row of block.rows) {
      if (!this.selection.row(row.account, row.table, row.scope)) continue
      const event = this.state(row, block.number)
      const { account: contract, scope, table, primaryKey, payer, present } = row
      events.push(event)
      rowChanges.push({ eventIndex: event.index, contract, scope, table, primaryKey, payer, present, data: event.args })
    }

    const { number, id: hash, previous: parentHash, time, facts } = block
    const decoded: DecodedBlock = { number, hash, parentHash, time, events, transfers, rowChanges }
    if (facts.length > 0) decoded.facts = facts
    const skipped = block.unread.filter(({ trace }) => (trace ? this.selection.trace(trace) : this.selection.wantsRows))
    if (skipped.length > 0) decoded.skipped = skipped.map(({ index, reason }) => ({ index: BigInt(index), reason }))
    const transactions = block.transactions.filter((summary) => this.selection.transaction(summary[7]))
    if (transactions.length > 0 || this.selection.wantsEveryBlock) {
      decoded.kept = { meta: { producer: block.producer }, transactions: transactions.map(toTransaction) }
    }
    return decoded
  }

  private wants(contract: AntelopeContract, action: Action, block: number): boolean {
    const { receiver, account } = action
    const own = receiver === account
    if (own ? contract.actions === false : !contract.notifications) return false
    if (!covers(contract, account) && !covers(contract, receiver)) return false
    if (contract.events && !contract.events.some((event) => isNamed(event, action))) return false
    if (contract.address.includes(account) || contract.address.includes(receiver)) return true
    return (!contract.standard && !contract.abi) || this.describes(contract, action, block)
  }

  /** For `address = "*"`: whether the action is one of the entry's own, and not merely of the same name. */
  private describes(contract: AntelopeContract, action: Action, block: number): boolean {
    if (this.isToken(contract, action, block)) return true
    const reading = readFirst(this.catalog.suppliedBy(contract, block), 'actions', action.name, action.data)
    return reading !== null && 'value' in reading && reading.trailing === 0
  }

  /** What an action moves, or why that cannot be told. A token that the config names is taken at its word. */
  private moved(
    entries: AntelopeContract[],
    action: Action,
    block: number,
    inlineOf: (parent: Action) => Action[],
  ): Transfer | string | null {
    const tokens = entries.filter((contract) => this.isToken(contract, action, block))
    if (tokens.length === 0 || action.receiver !== action.account) return null
    const abi = this.ownAbi(action, block)
    const named = tokens.some((contract) => contract.address.includes(action.account))
    if (named || !changesSupplyItsOwnWay(action, abi)) return tokenTransfer(action, abi, inlineOf)
    return `This token's ${action.name} has other fields than eosio.token's, so balances lack it.`
  }

  private isToken(contract: AntelopeContract, action: Action, block: number): boolean {
    if (!contract.standard) return false
    return contract.address.includes(action.account) || isTokenAction(action, this.ownAbi(action, block))
  }

  private ownAbi(action: Action, block: number): AbiCodec | null {
    return this.catalog.own(this.origin(action, block))
  }

  private origin({ account, abi }: Action | RawRow, block: number): Origin {
    return { account, block, chainAbi: abi === null ? null : this.catalog.compile(abi) }
  }

  private call(action: Action, block: number): DecodedEvent {
    const { receiver, account, name, returned } = action
    const origin = this.origin(action, block)
    const meta: JsonObject = {
      authorization: action.authorization,
      action_ordinal: action.ordinal,
      creator_action_ordinal: action.creatorOrdinal,
    }
    if (returned !== '') {
      // What a notified contract returns is not typed by the ABI of the one that notified it.
      const result = receiver === account ? this.catalog.read(origin, 'results', name, fromHex(returned)) : null
      if (result && 'value' in result) meta.return_value = result.value
      if (!isExact(result)) meta.return_data = returned
    }
    const event: DecodedEvent = {
      index: action.sequence,
      txHash: action.transaction,
      contract: receiver,
      kind: 'call',
      // A notification cannot pass for the action itself, nor one from a look-alike for one from the real contract.
      name: receiver === account ? name : `${account}::${name}`,
      args: null,
      success: true,
      meta,
    }
    return withReading(event, meta, this.catalog.read(origin, 'actions', name, action.data), action.data)
  }

  private state(row: RawRow, block: number): DecodedEvent {
    const data = fromHex(row.value)
    const meta = { scope: row.scope, primary_key: row.primaryKey, payer: row.payer, present: row.present }
    const event: DecodedEvent = {
      index: FIRST_STATE_INDEX + BigInt(row.position),
      txHash: null,
      contract: row.account,
      kind: 'state',
      name: row.table,
      args: null,
      success: true,
      meta,
    }
    return withReading(event, meta, this.catalog.read(this.origin(row, block), 'tables', row.table, data), data)
  }
}

const fromHex = (hex: string): Buffer => Buffer.from(hex, 'hex')

/** Whether an entry of `events` names the action: `action` or `account::action`, with `*` for either. */
function isNamed(event: string, { account, name }: Action): boolean {
  const [wantedName, wantedAccount = '*'] = event.split('::').reverse()
  return (wantedName === '*' || wantedName === name) && (wantedAccount === '*' || wantedAccount === account)
}

function isExact(reading: Reading): boolean {
  return reading !== null && 'value' in reading && !reading.altered && reading.trailing === 0
}

function withReading(event: DecodedEvent, meta: JsonObject, reading: Reading, data: Buffer): DecodedEvent {
  if (!isExact(reading)) meta.data = data.toString('hex')
  if (reading === null) return event
  if ('error' in reading) event.error = reading.error
  else {
    event.args = reading.value
    if (reading.trailing > 0) meta.trailing_bytes = reading.trailing
  }
  return event
}

/** Looks up the actions that an action sent to its own contract. The index is built on first use. */
function inlineActions(actions: Action[]): (parent: Action) => Action[] {
  let children: Map<string, Action[]> | undefined
  return (parent) => {
    if (!children) {
      children = new Map()
      for (const action of actions) {
        if (action.creatorOrdinal === 0 || action.receiver !== action.account) continue
        const key = `${action.transaction}/${action.creatorOrdinal}/${action.account}`
        if (!children.get(key)?.push(action)) children.set(key, [action])
      }
    }
    return children.get(`${parent.transaction}/${parent.ordinal}/${parent.account}`) ?? []
  }
}

function toTransaction([index, hash, status, cpuMicros, netWords, from, to]: TransactionSummary): Transaction {
  const outcome = STATUSES[status] ?? String(status)
  return {
    index,
    hash,
    from,
    to,
    success: outcome === 'delayed' ? null : outcome === 'executed',
    nonce: null,
    value: null,
    gasUsed: null,
    fee: null,
    createdContract: null,
    meta: { status: outcome, cpu_usage_us: cpuMicros, net_usage_words: netWords },
  }
}
