import { Reader } from '../../decode/reader.ts'
import type { FetchScope } from '../../fetch/selection.ts'
import type { Action, TransactionSummary, Unread } from '../../raw.ts'

export interface TracedAction extends Action {
  /** How many times the account's ABI had been set. */
  abiSequence: number
  /** False for a `setabi` that is kept only to follow the ABI. */
  selected: boolean
}

export interface Traces {
  /** In execution order. */
  actions: TracedAction[]
  transactions: TransactionSummary[]
  unread: Unread[]
}

/** Row changes are numbered from here, after every action. A chain's actions number about 10^12. */
export const FIRST_STATE_INDEX = 9n * 10n ** 18n

const EXECUTED = 0
const EXPIRED = 4
const WEBAUTHN = 2
const NOTHING = Buffer.alloc(0)

export function isSetAbi({ receiver, account, name }: Pick<Action, 'receiver' | 'account' | 'name'>): boolean {
  return name === 'setabi' && account === 'eosio' && receiver === 'eosio'
}

/** Walks a block's `transaction_trace[]`. Of a trace that is not selected, only names and lengths are read. */
export function scanTraces(bytes: Buffer, selection: FetchScope): Traces {
  const scanner = new TraceScanner(bytes, selection)
  for (let position = 0, count = scanner.varuint(); position < count; position++) scanner.transaction(position)
  scanner.expectEnd()
  // Traces are listed as they were scheduled, which is not how they ran.
  scanner.actions.sort((a, b) => (a.sequence < b.sequence ? -1 : 1))
  return { actions: scanner.actions, transactions: scanner.transactions, unread: scanner.unread }
}

/** What a transaction's actions say about who took part. */
interface Parties {
  from: string | null
  to: string | null
  all: Set<string>
}

class TraceScanner extends Reader {
  readonly actions: TracedAction[] = []
  readonly transactions: TransactionSummary[] = []
  readonly unread: Unread[] = []
  private readonly selection: FetchScope

  constructor(bytes: Buffer, selection: FetchScope) {
    super(bytes)
    this.selection = selection
  }

  /** `position` is null for the failed original that is nested in the trace of its `onerror` handler. */
  transaction(position: number | null): void {
    this.tag('transaction_trace')
    const idAt = this.skip(32)
    const status = this.byte()
    const cpuMicros = this.uint32()
    const netWords = this.varuint()
    this.skip(17) // elapsed, net_usage, scheduled
    const summarized = position !== null && this.selection.wantsTransactions
    const parties: Parties | null = summarized ? { from: null, to: null, all: new Set() } : null
    for (let left = this.varuint(); left > 0; left--) this.action(idAt, position === null ? null : status, parties)
    if (this.flag()) this.skip(16) // account_ram_delta
    this.skipFailure()
    if (this.flag()) this.transaction(null)
    if (this.flag()) this.skipPartialTransaction()

    if (position === null || !parties) return
    const all = [...parties.all]
    if (!this.selection.transaction(all)) return
    this.transactions.push([position, this.idAt(idAt), status, cpuMicros, netWords, parties.from, parties.to, all])
  }

  /** `status` is that of its transaction, or null within a failed original. */
  private action(idAt: number, status: number | null, parties: Parties | null): void {
    const version = this.tag('action_trace', 1)
    const ordinal = this.varuint()
    const creatorOrdinal = this.varuint()
    let sequenceAt = -1
    let abiSequence = 0
    if (this.flag()) {
      this.tag('action_receipt')
      sequenceAt = this.skip(56) + 40 // receiver, act_digest, global_sequence, recv_sequence
      this.skipList(16) // auth_sequence
      this.varuint() // code_sequence
      abiSequence = this.varuint()
    }
    const namesAt = this.skip(24)
    const authorizationAt = this.skipList(16)
    const authorizationEnd = this.position
    const dataAt = this.skipList()
    const dataEnd = this.position
    this.skip(9) // context_free, elapsed
    this.skipList() // console
    this.skipList(16) // account_ram_deltas
    this.skipFailure()
    const returnedAt = version === 1 ? this.skipList() : this.position

    const { buffer, selection } = this
    if (parties) {
      // Context-free actions come first and have no authorization.
      if (parties.from === null) parties.to = this.nameAt(namesAt + 8)
      if (authorizationAt < authorizationEnd) parties.from ??= this.nameAt(authorizationAt)
      parties.all.add(this.nameAt(namesAt))
      for (let at = authorizationAt; at < authorizationEnd; at += 16) parties.all.add(this.nameAt(at))
    }
    if (status === null || (status > EXECUTED && status <= EXPIRED)) return
    const own = this.sameName(namesAt, namesAt + 8)
    if (!own && !selection.wantsNotifications) return
    const account = this.nameAt(namesAt + 8)
    const name = this.nameAt(namesAt + 16)
    const receiver = own ? account : this.nameAt(namesAt)
    const trace = { receiver, account, name }
    const selected = selection.trace(trace)
    if (!selected && !isSetAbi(trace)) return

    const sequence = sequenceAt < 0 ? 0n : buffer.readBigUInt64LE(sequenceAt)
    if (status !== EXECUTED || sequenceAt < 0) {
      const doubt = status === EXECUTED ? 'it has no receipt' : `the transaction has the unknown status ${status}`
      const reason = `Whether ${account}::${name} ran in transaction ${this.idAt(idAt)} is not known: ${doubt}.`
      if (selected) this.unread.push({ index: String(sequence), reason, trace })
      return
    }
    if (sequence >= FIRST_STATE_INDEX) throw new RangeError(`global_sequence ${sequence} is out of range`)
    const authorization: string[] = []
    for (let at = authorizationAt; at < authorizationEnd; at += 16) {
      authorization.push(`${this.nameAt(at)}@${this.nameAt(at + 8)}`)
    }
    this.actions.push({
      sequence,
      transaction: this.idAt(idAt),
      ordinal,
      creatorOrdinal,
      receiver,
      account,
      name,
      authorization,
      // A copy, since a view would keep the whole message alive.
      data: dataAt < dataEnd ? Buffer.from(buffer.subarray(dataAt, dataEnd)) : NOTHING,
      returned: buffer.toString('hex', returnedAt, this.position),
      abi: null,
      abiSequence,
      selected,
    })
  }

  private idAt(position: number): string {
    return this.buffer.toString('hex', position, position + 32)
  }

  private sameName(a: number, b: number): boolean {
    const { buffer } = this
    return buffer.readInt32LE(a + 4) === buffer.readInt32LE(b + 4) && buffer.readInt32LE(a) === buffer.readInt32LE(b)
  }

  private skipFailure(): void {
    if (this.flag()) this.skipList() // except
    if (this.flag()) this.skip(8) // error_code
  }

  private skipPartialTransaction(): void {
    this.tag('partial_transaction')
    this.skip(10) // expiration, ref_block_num, ref_block_prefix
    this.varuint() // max_net_usage_words
    this.skip(1) // max_cpu_usage_ms
    this.varuint() // delay_sec
    for (let extensions = this.varuint(); extensions > 0; extensions--) {
      this.skip(2)
      this.skipList()
    }
    for (let signatures = this.varuint(); signatures > 0; signatures--) {
      const kind = this.tag('signature', WEBAUTHN)
      this.skip(65)
      if (kind !== WEBAUTHN) continue
      this.skipList() // auth_data
      this.skipList() // client_json
    }
    for (let contextFree = this.varuint(); contextFree > 0; contextFree--) this.skipList()
  }
}
