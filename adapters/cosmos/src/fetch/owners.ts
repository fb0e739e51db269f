import type { AddressTest, Json } from '#core'
import { mayMove, ownerFact, readMovements } from '../decode/tokens.ts'
import type { RawBlock } from '../raw.ts'

/** A CW721 event names its `sender`, who may be an operator or a marketplace. This remembers who held each NFT. */
export class OwnerTracker {
  private readonly learnt = new Map<string, Json>()
  private readonly facts: ReadonlyMap<string, Json> | undefined
  private readonly tracks: AddressTest

  constructor(tracks: AddressTest, facts: ReadonlyMap<string, Json> | undefined) {
    this.tracks = tracks
    this.facts = facts
  }

  /** Blocks must come in order. */
  annotate({ sections }: RawBlock): void {
    for (const item of sections.flatMap(({ items }) => items)) {
      if (item.kind !== 'event' || !this.tracks(item.owner) || !mayMove('cw721', item)) continue
      item.previousOwners = (readMovements('cw721', item) ?? []).map((movement) => {
        const { key, value } = ownerFact(item.owner, movement)
        const previous = this.learnt.has(key) ? this.learnt.get(key) : this.facts?.get(key)
        this.learnt.set(key, value)
        return typeof previous === 'string' ? previous : null
      })
    }
  }
}
