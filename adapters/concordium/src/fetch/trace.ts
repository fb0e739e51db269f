import { UnknownFieldHandler } from '@protobuf-ts/runtime'
import { contractText, hex } from '../addresses.ts'
import { contractName, type Instance } from '../node/endpoint-queries.ts'
import type * as Wire from '../node/messages.ts'
import { type LockId, type MetaEvent, metaEvents, tokenOf } from '../node/meta-effect.ts'
import { hex32, present } from '../node/present.ts'
import type { RawHolder, RawLock, RawSkipped, RawTokenEvent } from '../raw.ts'
import type { FetchScope } from './selection.ts'

export interface ContractLog {
  position: number
  address: string
  bytes: string
  /** The code that wrote it; undefined for the code that the contract had when the block began. */
  module: string | undefined
}

export interface TransactionEvents {
  index: number
  hash: string
  events: (ContractLog | RawTokenEvent)[]
}

/** A call that has been interrupted and has not ended. It finishes in the code that it began in. */
interface OpenCall {
  address: string
  module: string | undefined
  waiting: boolean
}

/** The selected events of one block, in the order they were emitted, read with no help from a node. */
export class BlockTrace {
  readonly transactions: TransactionEvents[] = []
  readonly created = new Map<string, Instance>()
  /** For each contract upgraded in the block, its module at the start and as it stands. */
  readonly modules = new Map<string, { first: string; last: string }>()
  /** One entry for each variant from a newer protocol. */
  readonly unknown: string[] = []
  /** Those of them that could concern the selection. */
  readonly skipped: RawSkipped[] = []
  private readonly selection: FetchScope
  private events: TransactionEvents['events'] = []
  private passedOver: Omit<RawSkipped, 'transaction' | 'hash'>[] = []
  private position = 0

  constructor(selection: FetchScope) {
    this.selection = selection
  }

  read(summary: Wire.BlockItemSummary, index: number): void {
    this.events = []
    this.passedOver = []
    this.position = 0
    this.readSummary(summary)
    if (this.events.length + this.passedOver.length === 0) return
    const hash = hex32(summary.hash, "a transaction's hash")
    if (this.events.length > 0) this.transactions.push({ index, hash, events: this.events })
    for (const unread of this.passedOver) this.skipped.push({ transaction: index, hash, ...unread })
  }

  private readSummary({ details }: Wire.BlockItemSummary): void {
    if (details.oneofKind === undefined) this.skip('transaction_kind')
    if (details.oneofKind === 'tokenCreation') this.readTokenEvents(details.tokenCreation.events)
    if (details.oneofKind !== 'accountTransaction') return
    const effects = present(details.accountTransaction.effects, "a transaction's effects")
    const { effect } = effects
    if (effect.oneofKind === undefined) this.readNewerEffect(effects)
    if (effect.oneofKind === 'tokenUpdateEffect') this.readTokenUpdate(effect.tokenUpdateEffect)
    if (effect.oneofKind === 'contractInitialized') this.readInit(effect.contractInitialized)
    if (effect.oneofKind === 'contractUpdateIssued') this.readUpdate(effect.contractUpdateIssued.effects)
  }

  /** It holds nothing but events, so a field that is not known may hold more. */
  private readTokenUpdate(update: Wire.TokenEffect): void {
    this.readTokenEvents(update.events)
    if (UnknownFieldHandler.list(update).length > 0) this.skip('token_event')
  }

  private readNewerEffect(effects: Wire.AccountTransactionEffects): void {
    const events = metaEvents(effects)
    if (events) this.readTokenEvents(events)
    else this.skip('transaction_effect')
  }

  private readInit(init: Wire.ContractInitializedEvent): void {
    const address = addressOf(init)
    const module = hex32(init.originRef, 'the module reference')
    this.created.set(address, { name: contractName(init.initName), module })
    this.readLogs(address, undefined, init.events)
  }

  /** The trace is flat: a call ends with `updated`, and `interrupted` and `resumed` enclose what it calls. */
  private readUpdate(elements: Wire.ContractTraceElement[]): void {
    const open: OpenCall[] = []
    const takeCall = (address: string): OpenCall => {
      const top = open.at(-1)
      if (top?.address === address && !top.waiting) return open.pop() as OpenCall
      return { address, module: this.modules.get(address)?.last, waiting: false }
    }
    for (const { element } of elements) {
      if (element.oneofKind === 'updated') {
        const { address, module } = takeCall(addressOf(element.updated))
        this.readLogs(address, module, element.updated.events)
      } else if (element.oneofKind === 'interrupted') {
        const call = takeCall(addressOf(element.interrupted))
        open.push({ ...call, waiting: true })
        this.readLogs(call.address, call.module, element.interrupted.events)
      } else if (element.oneofKind === 'resumed') {
        const top = open.at(-1)
        if (top?.address === addressOf(element.resumed)) top.waiting = false
      } else if (element.oneofKind === 'upgraded') {
        const address = addressOf(element.upgraded)
        const first = this.modules.get(address)?.first ?? hex32(element.upgraded.from, 'the old module')
        this.modules.set(address, { first, last: hex32(element.upgraded.to, 'the new module') })
      } else if (element.oneofKind === undefined) this.skip('trace_element')
    }
  }

  private readLogs(address: string, module: string | undefined, logs: Wire.ContractEvent[]): void {
    const wanted = this.selection.wantsEvents(address)
    for (const log of logs) {
      const position = this.position++
      if (wanted) this.events.push({ position, address, module, bytes: hex(log.value) })
    }
  }

  private readTokenEvents(events: MetaEvent[]): void {
    for (const each of events) {
      const token = tokenOf(each)
      const { event } = each
      // A lock moves tokens only by transfers, which are events of their own.
      const ofLock = event.oneofKind === 'lockCreateEvent' || event.oneofKind === 'lockDestroyEvent'
      if (token === undefined || event.oneofKind === undefined) {
        if (!ofLock) this.skip('token_event', token)
      } else if (this.selection.wantsEvents(token)) this.readTokenEvent(token, event)
      // An unknown event takes a number too, so that a release that knows it renumbers nothing.
      this.position++
    }
  }

  private readTokenEvent(token: string, event: MetaEvent['event']): void {
    const { position } = this
    if (event.oneofKind === 'moduleEvent') {
      const { type, details } = event.moduleEvent
      this.events.push([position, token, 'module', type, details ? hex(details.value) : ''])
    } else if (event.oneofKind === 'transferEvent') {
      const { amount, from, to, memo, fromLock, toLock } = event.transferEvent
      const parties = [this.holder(from), this.holder(to)] as const
      const transfer = [
        position,
        token,
        'transfer',
        ...amountOf(amount),
        ...parties,
        memo ? hex(memo.value) : null,
      ] as const
      const locks = { ...(fromLock && { from_lock: lockOf(fromLock) }), ...(toLock && { to_lock: lockOf(toLock) }) }
      this.events.push(fromLock || toLock ? [...transfer, locks] : [...transfer])
    } else if (event.oneofKind === 'mintEvent' || event.oneofKind === 'burnEvent') {
      const minted = event.oneofKind === 'mintEvent'
      const { amount, target } = minted ? event.mintEvent : event.burnEvent
      this.events.push([position, token, minted ? 'mint' : 'burn', ...amountOf(amount), this.holder(target)])
    }
  }

  /** An event with an unknown holder is stored, and its row says what is wrong. */
  private holder(holder: Wire.TokenHolder | undefined): RawHolder {
    const { address } = present(holder, "a token's holder")
    if (address.oneofKind === 'account') return [hex32(address.account, "a holder's address")]
    this.unknown.push('token_holder')
    return null
  }

  private skip(what: RawSkipped['what'], token?: string): void {
    this.unknown.push(what)
    if (token === undefined ? !this.selection.wantsAnyEvents : !this.selection.wantsEvents(token)) return
    this.passedOver.push({ position: this.position, what, token })
  }
}

function lockOf({ accountIndex, sequenceNumber, creationOrder }: LockId): RawLock {
  return { account_index: accountIndex, sequence_number: sequenceNumber, creation_order: creationOrder }
}

export function addressOf(element: { address?: Wire.ContractAddress }): string {
  return contractText(present(element.address, "a contract's address"))
}

function amountOf(amount: Wire.TokenAmount | undefined): [amount: string, decimals: number] {
  const { value, decimals } = present(amount, "a token's amount")
  return [String(value), decimals]
}
