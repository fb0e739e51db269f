import type { DecodedEvent } from '#core'
import { emitterKey, parseContract } from '../addresses.ts'
import { type ConcordiumContract, isCis2 } from '../config.ts'
import type { RawEmitter, RawSkipped } from '../raw.ts'
import { type Movement, readCis2 } from './cis2.ts'
import { EventSchema, type Reading } from './schema/event-schema.ts'
import { parseType } from './schema/module.ts'

/** The part of a row that comes from the event's own bytes. */
export type Content = Pick<DecodedEvent, 'name' | 'args' | 'meta' | 'error'> & { movement?: Movement }

/** Gives null for a log that the config does not want. */
export type LogReader = (logHex: string) => Content | null

type Decoder = (log: Buffer) => (Reading & { movement?: Movement }) | null

const REMEMBERED_SCHEMAS = 1000

/** Decides, from the `[[contracts]]` entries, which events are stored and what decodes them. */
export class ContractRules {
  private readonly named = new Map<string, ConcordiumContract[]>()
  private readonly wildcards: ConcordiumContract[]
  private readonly schemas = new Map<string, EventSchema>()

  constructor(contracts: ConcordiumContract[]) {
    this.wildcards = contracts.filter((contract) => contract.address.includes('*'))
    for (const contract of contracts) {
      for (const key of contract.address.map(emitterKey))
        this.named.set(key, [...(this.named.get(key) ?? []), contract])
    }
  }

  wantsTokenEvent(token: string, name: string | null): boolean {
    return this.tokenEntries(token).some((entry) => allows(entry, name))
  }

  /** Whether what could not be read may have held an event that the config wants. */
  couldWant({ what, token }: RawSkipped): boolean {
    if (token !== undefined) return this.tokenEntries(token).length > 0
    if (what !== 'token_event') return this.named.size > 0
    const namesToken = [...this.named.keys()].some((emitter) => emitter !== '*' && !parseContract(emitter))
    return namesToken || this.wildcards.some((entry) => takesAll(entry) || entry.standard?.includes('plt'))
  }

  /** Whether a contract's logs are wanted without a standard or a file that says what they look like. */
  needsEmbeddedSchema(emitter: RawEmitter): boolean {
    return this.takingAll(emitter.address).some((entry) => !entry.standard && !this.fileSchema(entry, emitter))
  }

  logReader(emitter: RawEmitter): LogReader {
    const takingAll = this.takingAll(emitter.address)
    const embedded = emitter.eventType === null ? undefined : this.schema(emitter.eventType)
    const own = this.named.get(emitter.address) ?? []
    const standard: Decoder[] = own.some(isCis2) ? [readCis2] : []
    const files = own.flatMap((entry) => this.fileDecoders(entry, emitter))
    const trusted = [...standard, ...files, ...(embedded ? [(log: Buffer) => embedded.read(log)] : [])]
    const guesses = this.wildcards.flatMap((entry) => {
      const decoders = [...(isCis2(entry) ? [cis2Unless(embedded)] : []), ...this.fileDecoders(entry, emitter)]
      return decoders.map((decoder) => ({ entry, decoder }))
    })

    return (logHex) => {
      const log = Buffer.from(logHex, 'hex')
      const reading = takingAll.length > 0 ? bestReading(trusted, log) : null
      const wanted = takingAll.some((entry) => allows(entry, reading?.name ?? null))
      const decoded = wanted && reading !== null && !('error' in reading)
      for (const { entry, decoder } of guesses) {
        const guess = decoder(log)
        if (!guess || 'error' in guess || !allows(entry, guess.name)) continue
        // What is known of this very contract comes first, but must not cost a wildcard its transfer.
        if (!decoded || (guess.movement && guess.name === reading.name)) return contentOf(guess, logHex)
      }
      return wanted ? contentOf(reading, logHex) : null
    }
  }

  /** The schema that an entry's `abi` gives for a contract running a module. */
  private fileSchema(
    entry: ConcordiumContract,
    { name, module }: Pick<RawEmitter, 'name' | 'module'>,
  ): EventSchema | undefined {
    if (!entry.abi || (entry.module && !entry.module.includes(module ?? ''))) return undefined
    const types = new Map(Object.entries(entry.abi))
    // A file with one event type leaves no doubt, whatever the contract was named when deployed.
    const type = types.size === 1 ? [...types.values()][0] : types.get(name ?? '')
    return type === undefined ? undefined : this.schema(type)
  }

  schema(typeHex: string): EventSchema {
    let schema = this.schemas.get(typeHex)
    if (!schema) {
      if (this.schemas.size >= REMEMBERED_SCHEMAS) this.schemas.clear()
      schema = new EventSchema(parseType(typeHex))
      this.schemas.set(typeHex, schema)
    }
    return schema
  }

  /** The entries that store an emitter's events whether or not they can be decoded. */
  private takingAll(emitter: string): ConcordiumContract[] {
    const named = this.named.get(emitterKey(emitter)) ?? []
    return [...named, ...this.wildcards.filter(takesAll)]
  }

  private tokenEntries(token: string): ConcordiumContract[] {
    return [...this.takingAll(token), ...this.wildcards.filter((entry) => entry.standard?.includes('plt'))]
  }

  private fileDecoders(entry: ConcordiumContract, emitter: RawEmitter): Decoder[] {
    const schema = this.fileSchema(entry, emitter)
    return schema ? [(log) => schema.read(log)] : []
  }
}

function takesAll(wildcard: ConcordiumContract): boolean {
  return !wildcard.standard && !wildcard.abi
}

export function allows(entry: ConcordiumContract, name: string | null): boolean {
  return !entry.events || (name !== null && entry.events.includes(name))
}

/** A tag proves nothing, so a contract's own schema may overrule a guess that its log is CIS-2. */
function cis2Unless(embedded: EventSchema | undefined): Decoder {
  return (log) => {
    const reading = readCis2(log)
    const own = reading && embedded?.read(log)
    return own && !('error' in own) && own.name !== null && own.name !== reading.name ? null : reading
  }
}

/** The first reading that fits, else the first failure. A token event that breaks its standard stays a failure. */
function bestReading(decoders: Decoder[], log: Buffer): ReturnType<Decoder> {
  let failure: Reading | null = null
  for (const decoder of decoders) {
    const reading = decoder(log)
    if (reading && (!('error' in reading) || decoder === readCis2)) return reading
    failure ??= reading
  }
  return failure
}

function contentOf(reading: ReturnType<Decoder>, logHex: string): Content {
  if (!reading) return { name: null, args: null, meta: { raw: logHex } }
  if ('error' in reading) return { name: null, args: null, meta: { raw: logHex }, error: reading.error }
  const { name, args, altered, movement } = reading
  return { name, args, meta: altered ? { raw: logHex } : null, movement }
}
