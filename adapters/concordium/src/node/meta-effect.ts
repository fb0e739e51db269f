import { MessageType, type PartialFieldInfo, ScalarType, UnknownFieldHandler } from '@protobuf-ts/runtime'
import type * as Wire from './messages.ts'

// Protocol 11's meta-update works on several tokens and on locks in one transaction. The SDK is older, so its
// effect arrives as an unknown field, and the parts that are needed are described here.

const META_UPDATE_EFFECT = 21

export interface LockId {
  accountIndex: string
  sequenceNumber: string
  creationOrder: string
}

/** Here each kind of event names its token itself. */
type OfToken<Event> = Event & { tokenId?: Wire.TokenId }

/** A `TokenEvent` is one too. */
export interface MetaEvent {
  tokenId?: Wire.TokenId
  event:
    | { oneofKind: 'moduleEvent'; moduleEvent: OfToken<Wire.TokenModuleEvent> }
    | {
        oneofKind: 'transferEvent'
        transferEvent: OfToken<Wire.TokenTransferEvent> & { fromLock?: LockId; toLock?: LockId }
      }
    | { oneofKind: 'mintEvent'; mintEvent: OfToken<Wire.TokenSupplyUpdateEvent> }
    | { oneofKind: 'burnEvent'; burnEvent: OfToken<Wire.TokenSupplyUpdateEvent> }
    | { oneofKind: 'lockCreateEvent' | 'lockDestroyEvent' | undefined }
}

type Field = [number: number, name: string, type: ScalarType | MessageType<object>, more?: object]

function message<Shape extends object = object>(...fields: Field[]): MessageType<Shape> {
  const infos = fields.map(([no, name, type, more]) => {
    const kind = typeof type === 'number' ? { kind: 'scalar', T: type } : { kind: 'message', T: () => type }
    return { no, name, ...kind, ...more } as PartialFieldInfo
  })
  return new MessageType('concordium.v2.plt', infos)
}

const { BYTES, STRING, UINT32, UINT64 } = ScalarType
const AS_BIGINT = { L: 0 }
const REPEATED = { repeat: 2 }
const EVENT = { oneof: 'event' }

const bytes = message([1, 'value', BYTES])
const tokenId = message([1, 'value', STRING])
const amount = message([1, 'value', UINT64, AS_BIGINT], [2, 'decimals', UINT32])
const holder = message([1, 'account', bytes, { oneof: 'address' }])
const lockId = message([1, 'account_index', UINT64], [2, 'sequence_number', UINT64], [3, 'creation_order', UINT64])
const supplyUpdate = message([1, 'target', holder], [2, 'amount', amount], [3, 'token_id', tokenId])
const transfer = message(
  [1, 'from', holder],
  [2, 'to', holder],
  [3, 'amount', amount],
  [4, 'memo', bytes],
  [5, 'from_lock', lockId],
  [6, 'to_lock', lockId],
  [7, 'token_id', tokenId],
)
const metaEvent = message(
  [2, 'module_event', message([1, 'type', STRING], [2, 'details', bytes], [3, 'token_id', tokenId]), EVENT],
  [3, 'transfer_event', transfer, EVENT],
  [4, 'mint_event', supplyUpdate, EVENT],
  [5, 'burn_event', supplyUpdate, EVENT],
  [6, 'lock_create_event', message(), EVENT],
  [7, 'lock_destroy_event', message(), EVENT],
)
const metaEffect = message<{ events: MetaEvent[] }>([1, 'events', metaEvent, REPEATED])

/** The events of a meta-update; null for any other effect, and for one that is not laid out as expected. */
export function metaEvents(effects: Wire.AccountTransactionEffects): MetaEvent[] | null {
  const field = UnknownFieldHandler.last(effects, META_UPDATE_EFFECT)
  if (!field) return null
  try {
    // The field's data still has its length in front.
    const effect = metaEffect.fromBinary(field.data.subarray(field.data.findIndex((byte) => byte < 0x80) + 1))
    return UnknownFieldHandler.list(effect).length === 0 && effect.events.every(isWhole) ? effect.events : null
  } catch {
    return null
  }
}

function isWhole({ event }: MetaEvent): boolean {
  const whole = (moved: Wire.TokenAmount | undefined, ...holders: (Wire.TokenHolder | undefined)[]): boolean =>
    moved !== undefined && !holders.includes(undefined)
  if (event.oneofKind === 'mintEvent') return whole(event.mintEvent.amount, event.mintEvent.target)
  if (event.oneofKind === 'burnEvent') return whole(event.burnEvent.amount, event.burnEvent.target)
  if (event.oneofKind !== 'transferEvent') return true
  return whole(event.transferEvent.amount, event.transferEvent.from, event.transferEvent.to)
}

/** The token that an event is of; undefined for one of a lock, or of a kind that is not known. */
export function tokenOf({ tokenId: outer, event }: MetaEvent): string | undefined {
  if (outer) return outer.value
  if (event.oneofKind === 'moduleEvent') return event.moduleEvent.tokenId?.value
  if (event.oneofKind === 'transferEvent') return event.transferEvent.tokenId?.value
  if (event.oneofKind === 'mintEvent') return event.mintEvent.tokenId?.value
  return event.oneofKind === 'burnEvent' ? event.burnEvent.tokenId?.value : undefined
}
