import { decodeStrkey, encodeStrkey } from '../../addresses.ts'
import { AFTER_ALL_OPERATIONS, AFTER_ALL_TRANSACTIONS, stepOf } from '../../decode/event-id.ts'
import type { XdrView } from '../../decode/xdr/view.ts'
import { type FetchScope, inExecutionOrder, type RawEvent, type RawLedger, type RawSkipped } from '../../raw.ts'

/** By their numbers in XDR. */
const EVENT_TYPES = ['system', 'contract', 'diagnostic']
const STAGE_STEPS: ((transaction: number) => number)[] = [
  () => stepOf(0, 0),
  (transaction) => stepOf(transaction, AFTER_ALL_OPERATIONS),
  () => stepOf(AFTER_ALL_TRANSACTIONS, 0),
]

/** Spelling an address costs more than stepping over its event, so the wanted ones are compared as hex. */
const wantedIds = new Map<string, string>()

function wantedId(contract: string): string {
  const id = wantedIds.get(contract) ?? decodeStrkey(contract)?.toString('hex') ?? ''
  wantedIds.set(contract, id)
  return id
}

/** Collects one ledger's events, numbered as getEvents numbers them. Diagnostic events are no effects. */
export class LedgerEvents {
  /** A node that emits classic events has one for every fee, and one that does not has none. */
  hasFeeEvents = false
  private readonly events: RawEvent[] = []
  private readonly skipped: RawSkipped[] = []
  /** Fee events of all transactions share a step, so the counters run across the ledger. */
  private readonly counters = new Map<number, number>()
  /** Addresses by id: those wanted or, where all are, those met so far. */
  private readonly addresses: Map<string, string>
  private readonly wantsAll: boolean

  constructor(contracts: FetchScope['contracts']) {
    this.wantsAll = contracts === null
    this.addresses = new Map(Array.from(contracts ?? [], (contract) => [wantedId(contract), contract]))
  }

  /** `transaction` counts from 1, in the order of execution. */
  addTransaction(transaction: number, txHash: string, meta: XdrView): void {
    if (meta.type === 'v3') {
      const events = meta.value.get('sorobanMeta').present?.get('events').items() ?? []
      for (const event of events) this.add(event, stepOf(transaction, 0), txHash)
    }
    if (meta.type !== 'v4') return
    let step = stepOf(transaction, 0)
    for (const operation of meta.value.get('operations').items()) {
      for (const event of operation.get('events').items()) this.add(event, step, txHash)
      step++
    }
    for (const staged of meta.value.get('events').items()) {
      this.hasFeeEvents = true
      const stage = staged.get('stage').uint32()
      const stageStep = STAGE_STEPS[stage]?.(transaction)
      if (stageStep !== undefined) this.add(staged.get('event'), stageStep, txHash)
      else
        this.skip(staged.get('event'), this.place(stepOf(transaction, AFTER_ALL_OPERATIONS)), txHash, `stage ${stage}`)
    }
  }

  collected(): Pick<RawLedger, 'events' | 'skipped'> {
    return { events: this.events.sort(inExecutionOrder), ...(this.skipped.length > 0 && { skipped: this.skipped }) }
  }

  private place(step: number): [step: number, counter: number] {
    const counter = this.counters.get(step) ?? 0
    this.counters.set(step, counter + 1)
    return [step, counter]
  }

  private add(event: XdrView, step: number, txHash: string): void {
    const place = this.place(step)
    const contract = this.wantedEmitter(event)
    if (contract === undefined) return
    const code = event.get('type').uint32()
    const type = EVENT_TYPES[code]
    if (type === undefined) this.skip(event, place, txHash, `type ${code}`)
    else if (type !== 'diagnostic') {
      const body = event.get('body').value
      const topics = Array.from(body.get('topics').items(), (topic) => topic.encoded('base64'))
      this.events.push([...place, txHash, contract, type, body.get('data').encoded('base64'), ...topics])
    }
  }

  private skip(event: XdrView, [step, counter]: [number, number], txHash: string, unknown: string): void {
    const contract = this.wantedEmitter(event)
    if (contract === undefined) return
    const reason = `Transaction ${txHash} has an event of ${unknown}, which this release does not know.`
    this.skipped.push({ step, counter, contract, reason })
  }

  /** Empty for a system event without an emitter; undefined when the event is not wanted. */
  private wantedEmitter(event: XdrView): string | undefined {
    const id = event.get('contractId').present
    if (!id) return this.wantsAll ? '' : undefined
    const hex = id.encoded('hex')
    if (this.wantsAll && !this.addresses.has(hex)) this.addresses.set(hex, encodeStrkey('C', id.xdr()))
    return this.addresses.get(hex)
  }
}
