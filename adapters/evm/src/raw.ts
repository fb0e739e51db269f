import { ChainsinkError, type Fact, type JsonObject } from '#core'
import type { Failure } from './abi/revert.ts'

export interface Log {
  index: number
  /** Null where the node gives none. */
  txHash: string | null
  address: string
  topics: string[]
  data: string
}

/** A call that can change something, made by a transaction or within it. Amounts are decimal text. */
export interface RawCall {
  /** Among all frames of the transaction, depth first; 0 is the transaction itself. */
  position: number
  type: 'call' | 'create' | 'create2' | 'selfdestruct'
  from: string
  /** Null for a creation that failed. */
  to: string | null
  value: string
  /** A creation's code is not kept. */
  input: string
  /** Set on the call that failed itself. */
  failure?: Failure
  /** It failed, or a call that it is part of did. */
  undone?: true
}

export interface RawTransaction {
  index: number
  hash: string
  from: string
  to: string | null
  created: string | null
  value: string
  input: string
  nonce: string | null
  /** Null where neither the receipt nor a trace tells, as before Byzantium. */
  success: boolean | null
  gasUsed: string | null
  fee: string | null
  meta: JsonObject
  failure?: Failure
  /** `frames` counts all of them, the transaction's own included; `calls` are those within it. */
  trace?: { frames: number; calls: RawCall[] }
}

/** A block with the logs that matched, in order. All hex is lower case with `0x`. */
export interface Block<Entry = Log> {
  number: number
  hash: string
  /** Present when the header was fetched. */
  parentHash?: string
  /** Seconds. */
  time: number
  logs: Entry[]
  /** The header's details, and the transactions that matched. */
  kept?: { meta: JsonObject; traced: boolean; transactions: RawTransaction[] }
  /** For each child of a factory that appears in this block, the keys of its factories. */
  children?: Record<string, string[]>
  facts?: Fact[]
}

/** The transaction hash, the address and the topics are positions in `EvmRaw.words`. */
type PackedLog = [index: number, txHash: number | null, address: number, data: string, ...topics: number[]]

/** What the archive stores. New optional keys may be added to a block without a new format number. */
export interface EvmRaw {
  format: 1
  /** Hashes, addresses and topics: most repeat, and further apart than a compressor looks. */
  words: string[]
  blocks: Block<PackedLog>[]
}

export function pack(blocks: readonly Block[]): EvmRaw {
  const words: string[] = []
  const positions = new Map<string, number>()
  const place = (word: string): number => {
    let position = positions.get(word)
    if (position === undefined) {
      position = words.push(word) - 1
      positions.set(word, position)
    }
    return position
  }
  // A transaction's logs are neighbours, so its hash needs no look-up.
  let lastTx = 0
  const placeTx = (hash: string): number => {
    if (words[lastTx] !== hash) lastTx = words.push(hash) - 1
    return lastTx
  }
  const packLog = ({ index, txHash, address, data, topics }: Log): PackedLog => {
    const packed: PackedLog = [index, txHash === null ? null : placeTx(txHash), place(address), data]
    for (const topic of topics) packed.push(place(topic))
    return packed
  }
  return { format: 1, words, blocks: blocks.map((block) => ({ ...block, logs: block.logs.map(packLog) })) }
}

export function unpack({ format, words, blocks }: EvmRaw): Block[] {
  if (format !== 1) {
    throw new ChainsinkError('unknown_format', `The archive holds EVM data in format ${format}.`, {
      remedy: 'It was written by a newer release: upgrade chainsink.',
    })
  }
  const word = (position: number): string => words[position] as string
  const unpackLog = (packed: PackedLog): Log => ({
    index: packed[0],
    txHash: packed[1] === null ? null : word(packed[1]),
    address: word(packed[2]),
    data: packed[3],
    topics: (packed.slice(4) as number[]).map(word),
  })
  return blocks.map((block) => ({ ...block, logs: block.logs.map(unpackLog) }))
}
