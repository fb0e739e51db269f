import type { DecodedBlock, Fact, Json } from '#core'

/** An address that a handler has given to an entry, from the start of `block` on. */
export type Registration = { entry: string; address: string; block: number }

/** Runs the handlers that register addresses on these blocks' events. */
export type Registrar = (blocks: DecodedBlock[], signal: AbortSignal) => Promise<Registration[]>

const PREFIX = 'registered/'

const keyOf = ({ entry, address }: Registration): string => `${PREFIX}${entry}/${address}`

/** The earliest registration of each address. They are stored as facts, so a reorg undoes them with their block. */
export class Registrations {
  private readonly byKey = new Map<string, Registration>()

  constructor(facts: ReadonlyMap<string, Json>) {
    for (const [key, value] of facts) if (key.startsWith(PREFIX)) this.byKey.set(key, value as Registration)
  }

  /** A child's events are read after its factory's, so an earlier registration can come to light later. */
  add(registration: Registration): void {
    const key = keyOf(registration)
    if (registration.block < (this.byKey.get(key)?.block ?? Infinity)) this.byKey.set(key, registration)
  }

  /** Those made in this block or before. */
  through(block: number): Registration[] {
    return [...this.byKey.values()].filter((one) => one.block <= block)
  }
}

/** By block, the facts that record these registrations. */
export function factsOf(registrations: Registration[]): Map<number, Fact[]> {
  const facts = new Map<number, Fact[]>()
  for (const value of registrations) {
    const ofBlock = facts.get(value.block) ?? []
    ofBlock.push({ key: keyOf(value), value })
    facts.set(value.block, ofBlock)
  }
  return facts
}
