import {
  type BlockSpan,
  type ChainSource,
  type ContractConfig,
  dependsOnHandlers,
  type EventShape,
  marksOf,
  overlay,
  type SourceDefinition,
} from '#core'
import { configuredPart, type StoredSource } from '#sink/lanes'
import type { Registrar } from './registrations.ts'
import { type HeldSource, SpareSources } from './spare-sources.ts'

/** Consecutive blocks for which the same contracts are indexed. */
export interface ContractPeriod extends BlockSpan, Omit<HeldSource, 'release'> {
  /** The entries whose addresses handlers give. `definition` and `source` leave them out. */
  registered: ContractConfig[]
}

/** A lane's source. It knows every contract that the lane has or had, and its blocks are read through `periods`. */
export interface LaneSource extends ChainSource {
  periods?: ContractPeriods
  /** Set where the source has registered entries. */
  registrar?: Registrar
}

type Create = (definition: SourceDefinition) => ChainSource

/**
 * Gives each period a source that knows only its contracts. An adapter thus neither fetches nor decodes
 * a contract outside its blocks, without knowing that contracts come and go.
 */
export class ContractPeriods {
  private readonly definition: SourceDefinition
  /** For each entry, the blocks that the config or the admin API gave it. */
  private readonly spans: BlockSpan[]
  private readonly whole: ChainSource
  private readonly spare: SpareSources

  constructor({ definition, runtime }: StoredSource, whole: ChainSource, create: Create) {
    this.definition = definition
    this.spans = definition.contracts.map((contract, at) => {
      const added = runtime?.find((one) => one.at === at)
      return { from: added?.from ?? contract.start_block ?? 0, to: added?.to ?? contract.end_block ?? Infinity }
    })
    this.whole = whole
    this.spare = new SpareSources(whole, create, 2 * definition.contracts.filter((one) => one.registered).length)
  }

  /** The periods of a span, in order. A source may be closed once the next is asked for. */
  async *within(span: BlockSpan): AsyncGenerator<ContractPeriod> {
    const { contracts } = this.definition
    const edges = this.spans.flatMap(({ from, to }) => [from, to + 1])
    for (let from = span.from; from <= span.to; ) {
      const to = Math.min(span.to, ...edges.filter((edge) => edge > from).map((edge) => edge - 1))
      const isPresent = this.spans.map((own) => own.from <= from && from <= own.to)
      const present = contracts.filter((_contract, at) => isPresent[at])
      const definition = { ...this.definition, contracts: present.filter((one) => !one.registered) }
      const held = definition.contracts.length < contracts.length ? await this.spare.hold(isPresent, definition) : null
      try {
        yield {
          from,
          to,
          definition,
          source: held?.source ?? this.whole,
          registered: present.filter((one) => one.registered),
        }
      } finally {
        held?.release()
      }
      from = to + 1
    }
  }

  /** A source of one registered entry alone, as if it listed these addresses. */
  holdRegistered({ registered: _, ...entry }: ContractConfig, address: string[]): Promise<HeldSource> {
    return this.spare.hold([entry.name, address], { ...this.definition, contracts: [{ ...entry, address }] })
  }

  close(): Promise<void> {
    return this.spare.close()
  }
}

/** Opens a stored source with `create`, which is called again for each period. Closing it closes those too. */
export function openWithPeriods(config: StoredSource, create: Create, registrar?: Registrar): LaneSource {
  const { definition } = config
  const source = create(definition)
  const periods = new ContractPeriods(config, source, create)
  // Run-time contracts have a start block of their own, and must not move the source's.
  const configured = configuredPart(config).definition.contracts

  /** The first block of any entry: its own `start_block`, or else its creation. */
  async function creationBlock(signal: AbortSignal): Promise<number | null> {
    const told = Math.min(
      ...configured.map(({ start_block, registered }) => (registered ? Infinity : (start_block ?? Infinity))),
    )
    const contracts = configured.filter((one) => one.start_block === undefined && !one.registered)
    if (contracts.length === 0 && told < Infinity) return told
    const rest = contracts.length < definition.contracts.length ? create({ ...definition, contracts }) : source
    try {
      const created = (await rest.creationBlock?.(signal)) ?? null
      if (created !== null) return Math.min(created, told)
      // The others begin at the latest block, and must not wait for one that lies ahead.
      return told < Infinity && told <= (await source.cursor(signal)).head ? told : null
    } finally {
      if (rest !== source) await rest.close?.()
    }
  }

  return overlay(source, {
    periods,
    registrar: dependsOnHandlers(definition) ? registrar : undefined,
    usesFacts: source.usesFacts || dependsOnHandlers(definition),
    creationBlock,
    async describeEvents(signal: AbortSignal, options?: { offline?: boolean; tables?: boolean }) {
      const shapes = (await source.describeEvents?.(signal, options)) ?? []
      return shapes.flatMap((shape) => byMarks(shape, definition.contracts))
    },
    async close() {
      await Promise.all([periods.close(), source.close?.()])
    },
  })
}

/** An entry that lists no addresses has a shape for each of its marks. */
function byMarks(shape: EventShape, contracts: ContractConfig[]): EventShape[] {
  const marks = contracts.filter(({ name }) => name === shape.contractName).flatMap(marksOf)
  if (marks.length === 0) return [shape]
  return marks.map(({ key, value }) => ({
    ...shape,
    addresses: ['*'],
    match: { ...shape.match, meta: { ...shape.match?.meta, [key]: [value] } },
  }))
}
