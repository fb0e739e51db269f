import { compileEvent, type EventDecoder } from './abi/event-decoder.ts'
import { type EvmContract, isBare, knownEvents } from './config.ts'

/** A `[[contracts]]` entry, ready for use. */
export interface Contract {
  config: EvmContract
  /** The events that pass its `events` filter, one for each layout. */
  decoders: EventDecoder[]
}

/** The signature with its indexed parameters marked: what decides how a log is read. */
export function layoutOf({ signature, event }: EventDecoder): string {
  return `${signature} ${event.anonymous ? 'anonymous ' : ''}${event.inputs.map(({ indexed }) => (indexed ? 'i' : '-')).join('')}`
}

export function compileContract(config: EvmContract): Contract {
  const byLayout = new Map<string, EventDecoder>()
  for (const event of knownEvents(config)) {
    if (config.events && !config.events.includes(event.name)) continue
    const decoder = compileEvent(event)
    if (!byLayout.has(layoutOf(decoder))) byLayout.set(layoutOf(decoder), decoder)
  }
  return { config, decoders: [...byLayout.values()] }
}

/** Whether the entry stores every log, decoded or not, of an address that it lists or only matches by `*`. */
export function keepsEverything({ config }: Contract, listed: boolean): boolean {
  return !config.events && (listed || isBare(config))
}
