import type { ChainSource, DecodedBlock, Fact, Json } from '#core'

/** An address that a handler has given to an entry, from the start of `block` on. */
export type RegisteredAddress = { entry: string; address: string; block: number }

/** Runs the handlers that register addresses on these blocks' events. `source` answers their reads. */
export type Registrar = (
  blocks: DecodedBlock[],
  source: ChainSource,
  signal: AbortSignal,
) => Promise<RegisteredAddress[]>

const PREFIX = 'registered/'

export const isRegistration = (factKey: string): boolean => factKey.startsWith(PREFIX)
const keyOf = ({ entry, address }: RegisteredAddress): string => `${PREFIX}${entry}/${address}`

/** The earliest registration of each address. They are stored as facts, so a reorg undoes them with their block. */
export class Registrations {
  private readonly byKey = new Map<string, RegisteredAddress>()

  constructor(facts: ReadonlyMap<string, Json>) {
    for (const [key, value] of facts) if (isRegistration(key)) this.byKey.set(key, value as RegisteredAddress)
  }

  /** A child's events are read after its factory's, so an earlier registration can come to light later. */
  add(registration: RegisteredAddress): void {
    const key = keyOf(registration)
    if (registration.block < (this.byKey.get(key)?.block ?? Infinity)) this.byKey.set(key, registration)
  }

  /** Those made in this block or before. */
  through(block: number): RegisteredAddress[] {
    return [...this.byKey.values()].filter((one) => one.block <= block)
  }
}

/** By block, the facts that record these registrations. */
export function factsOf(registrations: RegisteredAddress[]): Map<number, Fact[]> {
  const facts = new Map<number, Fact[]>()
  for (const value of registrations) {
    const ofBlock = facts.get(value.block) ?? []
    ofBlock.push({ key: keyOf(value), value })
    facts.set(value.block, ofBlock)
  }
  return facts
}
