import { addressTest, type ContractConfig, type EventShape, isPattern, type SourceSettings } from '#core'
import { type Selector, selecting } from '#engine/handlers'
import type { Config } from '../config/types.ts'
import { askSource } from '../service/one-off-source.ts'
import { scopeOf } from './declared.ts'

/** The events of each source, by its name. */
export type Shapes = Map<string, EventShape[]>

/** What is known of the events that a selector can take. */
export interface Described {
  shapes: EventShape[]
  /** No row can have another name. */
  isComplete: boolean
  /** Every contract has an ABI of its own, and not only a standard that covers a part of it. */
  hasAbi: boolean
  /** Names that the config's `events` filters ask for. */
  listed: string[]
}

/** Without `nodeMs`, or when the node does not answer within it, only what the config tells. */
export async function describeSources(sources: SourceSettings[], nodeMs?: number): Promise<Shapes> {
  const shapes: Shapes = new Map()
  for (const settings of sources) {
    // Sources describe only the contracts that have a name.
    const contracts = settings.definition.contracts.map((contract) => ({ ...contract, name: nameOf(contract) }))
    const named = { ...settings, definition: { ...settings.definition, contracts } }
    const ask = (offline: boolean): Promise<EventShape[] | undefined> =>
      askSource(named, { timeoutMs: nodeMs ?? 1 }, async (source, signal) =>
        source.describeEvents?.(offline ? AbortSignal.abort() : signal, { offline }),
      ).catch(() => undefined)
    shapes.set(settings.name, (nodeMs === undefined ? undefined : await ask(false)) ?? (await ask(true)) ?? [])
  }
  return shapes
}

function nameOf({ name, address }: ContractConfig): string {
  return name ?? address.join(', ')
}

export function describedFor(selector: Selector, { sources }: Config, shapes: Shapes): Described {
  const entries = sources.flatMap((settings) =>
    entriesFor(selector, settings).map((contract) => ({
      contract,
      shapes: (shapes.get(settings.name) ?? []).filter(({ contractName }) => contractName === nameOf(contract)),
    })),
  )
  const ofKind = entries.flatMap((entry) => entry.shapes).filter(({ kind }) => kind === (selector.kind ?? kind))
  // Contracts that are added at run time may have any event, and a selector without `contract` takes them.
  const allDescribed = selector.contract !== undefined && entries.every((entry) => entry.shapes.length > 0)
  return {
    shapes: ofKind,
    isComplete: allDescribed && ofKind.length > 0 && ofKind.every(({ complete }) => complete),
    hasAbi: allDescribed && entries.every(({ contract }) => 'abi' in contract),
    listed: entries.flatMap(({ contract, shapes }) =>
      shapes.length > 0 ? [] : ((contract as { events?: string[] }).events ?? []),
    ),
  }
}

/** The entries that it names, and any other that may decode the same addresses. */
function entriesFor(selector: Selector, settings: SourceSettings): ContractConfig[] {
  const { contracts } = settings.definition
  if (!selecting(selector, scopeOf(settings, contracts))) return []
  const { contract } = selector
  if (contract === undefined) return contracts
  const named = contracts.filter(({ name }) => name === contract).flatMap(({ address }) => address)
  const addresses = named.length > 0 ? named : [settings.adapter.spellAddress(contract) ?? contract]
  if (addresses.some(isPattern)) return contracts
  return contracts.filter(({ address }) => addresses.some(addressTest(address)))
}
