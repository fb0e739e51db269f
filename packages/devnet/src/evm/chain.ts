import { createHash } from 'node:crypto'

export interface SimulatedLog {
  address: string
  topics: string[]
  data: string
  /** Made up when omitted. */
  transactionHash?: string | null
  /** The position in the block when omitted. */
  logIndex?: number
}

export interface SimulatedBlock {
  number: number
  hash: string
  parentHash: string
  /** Seconds. */
  timestamp: number
  /** Worked out from the logs when omitted. */
  logsBloom?: string
  logs: Required<SimulatedLog>[]
  /** A real node's replies, served in place of made-up ones. `traces` are callTracer frames, by transaction. */
  recorded?: { block: { transactions: { hash: string }[] }; receipts: { transactionHash: string }[]; traces?: object[] }
}

export interface SimulatedContract {
  createdAt: number
  /** What `eth_call` returns, by selector. Anything else reverts. */
  returns?: Record<string, string>
  /** Answers before `returns`, from the block that the call is about. Undefined passes the call on. */
  call?(input: string, block: SimulatedBlock): string | { revert: string } | undefined
}

export const digest = (text: string): string => `0x${createHash('sha256').update(text).digest('hex')}`

/** A number or an address as one 32-byte word. */
export const word = (value: bigint | number | string): string => `0x${BigInt(value).toString(16).padStart(64, '0')}`

/** The blocks that simulated EVM nodes serve. Heights that were never filled are empty and cost nothing. */
export class SimulatedChain {
  head = 0
  /** Blocks below this one are pruned. */
  oldest = 0
  /** How far `finalized` trails the head; null for a chain without the tag. */
  finalityDepth: number | null = 16
  secondsPerBlock = 12
  chainId = 31337
  readonly contracts = new Map<string, SimulatedContract>()
  private readonly seed: number
  private readonly canonical = new Map<number, SimulatedBlock>()
  /** Orphans stay here, as they do on geth. */
  private readonly byHash = new Map<string, SimulatedBlock>()
  private branch = 0
  private forks = 0

  constructor(seed = 1) {
    this.seed = seed
  }

  block(number: number): SimulatedBlock {
    return this.canonical.get(number) ?? this.make(number, this.emptyHash(number), [])
  }

  blockByHash(hash: string): SimulatedBlock | undefined {
    const number = Number.parseInt(hash.slice(-12), 16)
    return this.byHash.get(hash) ?? (hash === this.emptyHash(number) ? this.make(number, hash, []) : undefined)
  }

  /** The filled blocks of a range, in order. */
  *filled(from: number, to: number): Generator<SimulatedBlock> {
    const numbers =
      to - from < this.canonical.size
        ? Array.from({ length: Math.max(0, to - from + 1) }, (_, offset) => from + offset)
        : [...this.canonical.keys()].filter((number) => number >= from && number <= to).sort((a, b) => a - b)
    for (const number of numbers) {
      const block = this.canonical.get(number)
      if (block) yield block
    }
  }

  mine(logs: SimulatedLog[] = []): SimulatedBlock {
    const number = this.head + 1
    return this.adopt(this.make(number, digest(`block ${this.seed} ${this.branch} ${number}`), logs))
  }

  /** Makes blocks known by hash, without changing the canonical chain. */
  learn(blocks: readonly SimulatedBlock[]): void {
    for (const block of blocks) this.byHash.set(block.hash, block)
  }

  /** Makes a block the head, such as a recorded one. Its ancestors that are known by hash become canonical too. */
  adopt(block: SimulatedBlock): SimulatedBlock {
    this.byHash.set(block.hash, block)
    this.head = block.number
    let next: SimulatedBlock | undefined = block
    while (next && this.canonical.get(next.number) !== next) {
      this.canonical.set(next.number, next)
      next = this.byHash.get(next.parentHash)
    }
    return block
  }

  /** Drops the newest blocks. Those mined next have other hashes. */
  rewind(depth: number): void {
    for (let dropped = 0; dropped < depth; dropped++) this.canonical.delete(this.head--)
    this.branch++
  }

  /**
   * A copy that stands still, as a stuck backend's chain does. Its newest `depth` blocks are its own:
   * they hold the same logs under other block and transaction hashes.
   */
  fork(depth: number): SimulatedChain {
    const { head, oldest, finalityDepth, secondsPerBlock, chainId, contracts } = this
    const settings = { head, oldest, finalityDepth, secondsPerBlock, chainId, contracts }
    const copy = Object.assign(new SimulatedChain(this.seed), settings)
    for (const block of this.filled(0, head - depth)) {
      copy.canonical.set(block.number, block)
      copy.byHash.set(block.hash, block)
    }
    copy.head = head - depth
    copy.branch = -++this.forks
    while (copy.head < head) {
      copy.mine(this.block(copy.head + 1).logs.map(({ address, topics, data }) => ({ address, topics, data })))
    }
    return copy
  }

  private emptyHash(number: number): string {
    return digest(`empty ${this.seed} ${number}`).slice(0, -12) + number.toString(16).padStart(12, '0')
  }

  private make(number: number, hash: string, logs: SimulatedLog[]): SimulatedBlock {
    return {
      number,
      hash,
      parentHash: number === 0 ? word(0) : (this.canonical.get(number - 1)?.hash ?? this.emptyHash(number - 1)),
      timestamp: 1_700_000_000 + Math.floor(number * this.secondsPerBlock),
      logs: logs.map(({ address, topics, data, transactionHash, logIndex }, position) => ({
        address,
        topics,
        data,
        transactionHash: transactionHash === undefined ? digest(`${hash} ${position}`) : transactionHash,
        logIndex: logIndex ?? position,
      })),
    }
  }
}
