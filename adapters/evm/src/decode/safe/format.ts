import {
  type AccountMessage,
  entryTest,
  type Json,
  type JsonObject,
  listedAddresses,
  type MessageFormat,
  type SourceDefinition,
  type TransactionRows,
} from '#core'
import type { EvmContract, EvmOptions } from '../../config.ts'
import { keccak256 } from '../abi/keccak.ts'
import { callPosition, NATIVE } from '../transactions.ts'
import { SAFE_EVENTS } from './abi.ts'
import { executionsIn } from './executions.ts'

/** Adds a message about a Safe to those of an event. */
type Tell = (eventIndex: string, safe: string, type: string, fields: JsonObject) => void

/** EIP-55. Null for what is no address, as when the user's own ABI names things otherwise. */
function checksummed(address: Json | undefined): string | null {
  if (typeof address !== 'string') return null
  const digits = address.slice(2)
  const hash = keccak256(Buffer.from(digits)).slice(2)
  return `0x${digits.replace(/[a-f]/g, (letter, at: number) => (hash.charAt(at) >= '8' ? letter.toUpperCase() : letter))}`
}

/** The messages of Safe's events service, about the contracts under `standard = "safe"`. Null if there are none. */
export function safeFormat({ contracts }: SourceDefinition<EvmContract, EvmOptions>): MessageFormat | null {
  const entries = contracts.filter(({ standard }) => standard?.includes('safe'))
  if (entries.length === 0) return null
  const isOfSafe = entryTest(entries)
  const safes = new Set(entries.flatMap(listedAddresses))
  const listsAll = !safes.has('*') && entries.every((entry) => listedAddresses(entry).length > 0)
  const listed = new Set(contracts.flatMap(listedAddresses))
  return {
    accountEvents: listsAll ? [] : [...new Set(SAFE_EVENTS.map(({ name }) => name))],
    translate(transaction, hasSafeEvent) {
      const messages = new Map<string, AccountMessage[]>()
      const common = { txHash: transaction.hash, timestamp: Math.floor(transaction.time / 1000) }
      const tell: Tell = (eventIndex, safe, type, fields) => {
        const message = { type, address: checksummed(safe) as string, ...fields, ...common }
        messages.set(eventIndex, [...(messages.get(eventIndex) ?? []), message])
      }
      const bySafe = new Map<string, TransactionRows['events']>()
      for (const event of transaction.events.filter(isOfSafe)) {
        if (!bySafe.has(event.contract)) bySafe.set(event.contract, [])
        bySafe.get(event.contract)?.push(event)
      }
      for (const [safe, events] of bySafe) tellOfSafe(safe, events, transaction, tell)
      tellOfTransfers(transaction, (address) => safes.has(address) || hasSafeEvent(address), listed, tell)
      return messages
    },
  }
}

/** Safe's id of a transfer, which its incoming and its outgoing message share. */
function transferId(kind: 'i' | 'e', { hash }: TransactionRows, place: string): string {
  return `${kind}${hash?.slice(2) ?? ''}${place}`
}

/** Logs tell of ether only where no stored call does, so that a payment counts once with traces and without. */
function tellOfSafe(safe: string, events: TransactionRows['events'], transaction: TransactionRows, tell: Tell): void {
  const payments = transaction.transfers.filter(({ token }) => token === NATIVE)
  const tellOfEther = (index: string, type: string, value: Json | undefined, place: string): void => {
    if (value && value !== '0') tell(index, safe, type, { id: transferId('i', transaction, place), value })
  }
  for (const { index, kind, name, args } of events) {
    if (kind !== 'event' || !args) continue
    if (name === 'SafeSetup') tell(index, safe, 'SAFE_CREATED', {})
    if (name !== 'SafeReceived') continue
    const isStored = payments.some(
      ({ from, to, amount }) => to === safe && from === args.sender && amount === args.value,
    )
    if (!isStored) tellOfEther(index, 'INCOMING_ETHER', args.value, index)
  }
  const isTraced = payments.some(({ from }) => from === safe)
  for (const { event, byModule, failed: isFailed, call } of executionsIn(events)) {
    const { index, args } = event
    if (byModule) tell(index, safe, 'MODULE_TRANSACTION', { module: checksummed(args?.module), isFailed })
    else {
      const data = call?.data === '0x' ? null : (call?.data ?? null)
      const safeTxHash = args?.txHash ?? null
      tell(index, safe, 'EXECUTED_MULTISIG_TRANSACTION', { safeTxHash, to: checksummed(call?.to), data, isFailed })
    }
    // A delegated call, whose operation is 1, sends nothing whatever its value.
    if (!isTraced && !isFailed && call?.operation === 0) tellOfEther(index, 'OUTGOING_ETHER', call.value, `${index},0`)
  }
}

function tellOfTransfers(
  transaction: TransactionRows,
  isSafe: (address: string) => boolean,
  listed: Set<string>,
  tell: Tell,
): void {
  const logNames = new Map(transaction.events.map(({ index, name }) => [index, name]))
  const counts = new Map<string, number>()
  for (const { eventIndex, token, tokenId, from, to, amount } of transaction.transfers) {
    const earlier = counts.get(eventIndex) ?? 0
    counts.set(eventIndex, earlier + 1)
    for (const [direction, safe] of Object.entries({ INCOMING: to, OUTGOING: from })) {
      if (safe === null || !isSafe(safe)) continue
      if (token === NATIVE) {
        const id = transferId('i', transaction, String(callPosition(eventIndex) || ''))
        tell(eventIndex, safe, `${direction}_ETHER`, { id, value: amount })
        continue
      }
      const isMultiToken = ['TransferSingle', 'TransferBatch'].includes(logNames.get(eventIndex) ?? '')
      tell(eventIndex, safe, `${direction}_TOKEN`, {
        id: transferId('e', transaction, earlier === 0 ? eventIndex : `${eventIndex},${earlier}`),
        tokenAddress: checksummed(token),
        ...(tokenId !== null && { tokenId }),
        ...((tokenId === null || isMultiToken) && { value: amount }),
        trusted: listed.has(token),
      })
    }
  }
}
