import { createHash } from 'node:crypto'
import { Name, Serializer } from '@wharfkit/antelope'
import { type ActionSpec, type Executor, type TransactionSpec, writeTransaction } from './traces.ts'
import { Writer } from './writer.ts'

/** A block as State History holds it. A null part is one that the node's logs lack. */
export interface ShipBlock {
  number: number
  id: string
  previous: string
  block: Uint8Array
  traces: Uint8Array | null
  deltas: Uint8Array | null
}

export interface RowSpec {
  code: string
  scope: string
  table: string
  key: bigint
  value: Uint8Array
  payer?: string
  present?: boolean
}

export interface BlockSpec {
  transactions?: TransactionSpec[]
  rows?: RowSpec[]
}

/** 2025-01-01, in half seconds since 2000. */
const FIRST_SLOT = 1_578_009_600

const sha256 = (data: string | Uint8Array): string => createHash('sha256').update(data).digest('hex')
const idOf = (number: number, hash: string): string => number.toString(16).padStart(8, '0') + hash.slice(8)

export function setAbi(account: string, abi: Uint8Array): ActionSpec {
  return { account: 'eosio', name: 'setabi', actors: [account], data: new Writer().name(account).bytes(abi).finish() }
}

/** The blocks behind simulated nodes: made up with `produce`, or recorded ones given to `append`. */
export class SimulatedChain {
  readonly chainId: string
  /** How far the last irreversible block trails the head. It never moves back. */
  finalityLag: number
  /** Blocks below this one are not served. */
  oldest = 0
  /** Stamps new blocks, in milliseconds. */
  clock: (() => number) | undefined
  /** Told the lowest block that is new or was replaced. */
  readonly listeners = new Set<(from: number) => void>()
  private readonly blocks: ShipBlock[] = []
  private readonly abiChanges = new Map<string, number[]>()
  private finalized = 0
  private sequence = 0n
  private hashes = 0

  constructor(seed = 1, finalityLag = 0) {
    this.chainId = sha256(`simulated antelope chain ${seed}`)
    this.finalityLag = finalityLag
  }

  /** Block 1 is the genesis block, which no log holds. */
  get first(): number {
    return this.blocks[0]?.number ?? 2
  }

  get head(): number {
    return this.first + this.blocks.length - 1
  }

  get final(): number {
    return Math.max(this.finalized, this.head - this.finalityLag, Math.min(this.first, this.head))
  }

  at(number: number): ShipBlock | undefined {
    return this.blocks[number - this.first]
  }

  idAt(number: number): string {
    return this.at(number)?.id ?? this.at(number + 1)?.previous ?? idOf(number, this.chainId)
  }

  append(block: ShipBlock): void {
    this.blocks.push(block)
    for (const listener of this.listeners) listener(block.number)
  }

  /** Adds a block, and gives the ids of its transactions. */
  produce({ transactions = [], rows = [] }: BlockSpec = {}): string[] {
    const number = this.head + 1
    const previous = this.idAt(number - 1)
    const abis = new Map<string, Uint8Array>()
    const executor: Executor = {
      nextId: () => sha256(`${this.chainId} ${this.hashes++}`),
      execute: (action) => {
        if (action.account === 'eosio' && action.name === 'setabi') this.changeAbi(action, number, abis)
        return { globalSequence: ++this.sequence, abiSequence: this.abiChanges.get(action.account)?.length ?? 0 }
      },
    }
    const onBlock = { actions: [{ account: 'eosio', name: 'onblock', data: Buffer.alloc(116) }] }
    const writer = new Writer().varuint(transactions.length + 1)
    const [, ...ids] = [onBlock, ...transactions].map((each) => writeTransaction(writer, each, executor))
    const traces = writer.finish()

    const slot = FIRST_SLOT + (this.clock ? Math.floor((this.clock() - Date.UTC(2025, 0, 1)) / 500) : number)
    const block = new Writer().uint32(slot).name('producer').zeros(2).hex(previous).zeros(32).hex(sha256(traces))
    // The rest of the header, a signature, and no receipts: they would only repeat the traces.
    const signed = block.zeros(6 + 66 + 2).finish()
    const deltas = encodeDeltas(slot, abis, rows)
    this.append({ number, id: idOf(number, sha256(signed)), previous, block: signed, traces, deltas })
    return ids
  }

  /** Drops the newest blocks, as the start of a fork. */
  rewind(depth: number): void {
    if (depth > this.head - this.final) throw new RangeError(`Only ${this.head - this.final} blocks are reversible.`)
    this.finalized = this.final
    this.blocks.length -= depth
    for (const changes of this.abiChanges.values()) while ((changes.at(-1) ?? 0) > this.head) changes.pop()
  }

  private changeAbi({ data }: ActionSpec, number: number, abis: Map<string, Uint8Array>): void {
    const account = String(Serializer.decode({ type: Name, data }))
    abis.set(account, data.subarray(8))
    this.abiChanges.set(account, [...(this.abiChanges.get(account) ?? []), number])
  }
}

function encodeDeltas(slot: number, abis: Map<string, Uint8Array>, rows: RowSpec[]): Buffer {
  const writer = new Writer().varuint(2)
  writer.byte(0).bytes('account')
  writer.list([...abis], ([account, abi]) => {
    writer.byte(true).bytes(new Writer().byte(0).name(account).uint32(slot).raw(abi).finish())
  })
  writer.byte(0).bytes('contract_row')
  writer.list(rows, ({ code, scope, table, key, value, payer = code, present = true }) => {
    const row = new Writer().byte(0).name(code).name(scope).name(table).uint64(key).name(payer).bytes(value)
    writer.byte(present).bytes(row.finish())
  })
  return writer.finish()
}
