import { ChainsinkError, type Fact, type Json } from '#core'
import { ZERO_ADDRESS } from '../addresses.ts'
import { AbiMismatch } from '../decode/abi/codec.ts'
import type { CompiledFactory } from '../decode/contracts.ts'
import { unpackLogs } from '../packed-logs.ts'
import type { Block } from '../raw.ts'

/** With more children than this, the node is asked for any address and the rest is dropped here. */
const MOST_LISTED = 20_000

/** The children of one factory, as far as they are known. */
export class Family {
  readonly factory: CompiledFactory
  /** Each child with the block that announced it. */
  readonly born = new Map<string, number>()
  /** This fact says that every child from before its block is a fact too. Theirs are `factory/KEY/ADDRESS`. */
  readonly searchedKey: string
  /** For a nested factory: those who announce its children. */
  private readonly parents: Family | undefined

  constructor(factory: CompiledFactory, parents: Family | undefined, facts: Iterable<[string, Json]>) {
    this.factory = factory
    this.parents = parents
    this.searchedKey = `factory/${factory.key}${factory.watchedFrom === undefined ? '' : `@${factory.watchedFrom}`}`
    const prefix = this.keyOf('')
    for (const [key, block] of facts)
      if (key.startsWith(prefix)) this.born.set(key.slice(prefix.length), block as number)
  }

  /** A child counts from the start of the block that announces it. */
  has(address: string, block: number): boolean {
    return (this.born.get(address) ?? Infinity) <= block
  }

  /** For the children's logs with this topic path. */
  selectors(path: string): string[] {
    const addresses = this.born.size > MOST_LISTED ? ['*'] : [...this.born.keys()]
    return addresses.map((address) => `logs/${address}${path}`)
  }

  /** For the logs that announce children. */
  announcementSelectors(): string[] {
    const { address, decoder } = this.factory
    return this.parents?.selectors(`/${decoder.topic0}`) ?? [`logs/${address}/${decoder.topic0}`]
  }

  /** For a nested factory, the first block in which it could announce a child. */
  get firstParentBlock(): number | undefined {
    return this.parents && [...this.parents.born.values()].reduce((a, b) => Math.min(a, b), Infinity)
  }

  /** Adds the children that a block announces, and gives a fact for each new one. */
  learn({ number, logs }: Block): Fact[] {
    const { address, decoder, position, startBlock = 0 } = this.factory
    const facts: Fact[] = []
    for (const log of number < startBlock ? [] : unpackLogs(logs)) {
      const isFactory = this.parents?.has(log.address, number) ?? log.address === address
      if (!isFactory || log.topics[0] !== decoder.topic0) continue
      const result = decoder.decode(log.topics, log.data)
      if (result instanceof AbiMismatch) {
        const problem = `A log of factory ${log.address} in block ${number} does not fit ${decoder.signature}: ${result.reason}.`
        throw new ChainsinkError('factory_misfit', problem, { remedy: "Correct the factory's event." })
      }
      for (const child of [result.values[position]].flat() as string[]) {
        if (this.born.has(child) || child === ZERO_ADDRESS) continue
        this.born.set(child, number)
        facts.push({ key: this.keyOf(child), value: number })
      }
    }
    return facts
  }

  private keyOf(child: string): string {
    return `factory/${this.factory.key}/${child}`
  }
}
