import { accountIn, isModule } from '../addresses.ts'
import { innerMessages, type Message } from '../decode/protobuf/messages.ts'
import type { NodeEvent } from '../node/attributes.ts'
import type { TxResult } from '../node/results.ts'
import { attribute, isCreation, isExecution, type RawCall, type RawEvent, type RawItem } from '../raw.ts'
import { ownedEvents, withoutCopies } from './events.ts'
import { moduleInName } from './modules.ts'

/** The SDK refuses a transaction that nests deeper. */
const DEEPEST_MESSAGE = 10

interface OpenCall {
  call: RawCall
  message: Message
}

/** Puts a transaction's messages and events into one list, in the order in which they ran. */
export class TransactionItems {
  readonly items: RawItem[] = []
  /** Every call that is a message, those inside others too. */
  readonly calls: OpenCall[] = []
  private readonly messages: Message[]
  /** How many of the messages have their rows. */
  private opened = 0
  private module = 'tx'
  private hasInnerMessages = false
  /** The open message's calls of contracts whose own event is still to come. */
  private awaited: OpenCall[] = []

  /** Without `messages`, the entry was no transaction that can be read, and only its events count. */
  constructor(messages: Message[], { events, failure }: TxResult) {
    this.messages = messages
    const isNumbered = events.some((event) => event.type === 'message' && lastNumber(event, 'msg_index') !== undefined)
    const outside: RawEvent[] = []
    let msg: number | undefined
    let inMessages = false
    for (const event of withoutCopies(events)) {
      if (isNumbered) msg = liftNumber(event, 'msg_index')
      else if (this.isOpener(event, (msg ?? -1) + 1)) msg = (msg ?? -1) + 1
      if (msg === undefined) {
        const owned = ownedEvents(event, 'tx')
        outside.push(...owned)
        this.items.push(...owned)
      } else if (!failure) {
        inMessages = true
        this.openUpTo(msg)
        this.addEvent(event, msg)
      }
    }
    this.openUpTo(messages.length - 1)
    // Where no message could be told from the events, neither can the fee.
    if (inMessages || failure) for (const event of outside) if (event.owner === 'bank') event.fee = true
  }

  /** Before SDK 0.50, each message's events begin with one that gives its type URL, or an older name alone. */
  private isOpener({ type, attributes }: NodeEvent, next: number): boolean {
    const [key, action = ''] = attributes[0] ?? []
    if (type !== 'message' || key !== 'action') return false
    if (this.messages.length === 0) return true
    const message = this.messages[next]
    return message !== undefined && (action === message.type || (attributes.length === 1 && !action.startsWith('/')))
  }

  private openUpTo(last: number): void {
    for (; this.opened <= last && this.opened < this.messages.length; this.opened++) {
      const message = this.messages[this.opened] as Message
      const before = this.calls.length
      this.addCall(message, this.opened, undefined, 0)
      const added = this.calls.slice(before)
      this.module = moduleInName(message.type) ?? 'tx'
      this.hasInnerMessages = added.length > 1
      this.awaited = added.filter((open) => open.message.action === 'execute' || open.message.action === 'instantiate')
    }
  }

  private addCall(message: Message, msg: number, authz: number | undefined, depth: number): void {
    const { type, from, action, to } = message
    const owner = (action && to) ?? moduleInName(type) ?? 'tx'
    const call: RawCall = { kind: 'call', place: 0, owner, type, from, bytes: message.bytes.toString('base64'), msg }
    if (authz !== undefined) call.authz = authz
    this.items.push(call)
    this.calls.push({ call, message })
    if (depth === DEEPEST_MESSAGE) return
    for (const [at, inner] of innerMessages(message).entries()) this.addCall(inner, msg, authz ?? at, depth + 1)
  }

  private addEvent(event: NodeEvent, msg: number): void {
    const authz = this.hasInnerMessages ? liftNumber(event, 'authz_msg_index') : undefined
    for (const owned of ownedEvents(event, this.module)) {
      owned.msg = msg
      if (authz !== undefined) owned.authz = authz
      if (isExecution(owned) || isCreation(owned)) this.noteContractEvent(owned)
      this.items.push(owned)
    }
  }

  /** An execution that no message asked for was another contract's doing. A new contract's address is in its event. */
  private noteContractEvent(event: RawEvent): void {
    const { owner, attributes, msg, authz } = event
    const executes = isExecution(event)
    if (isModule(owner)) return
    const from = accountIn(attribute(attributes, executes ? 'sender' : 'creator'))
    const at = this.awaited.findIndex(({ call, message }) => {
      if ((authz !== undefined && authz !== call.authz) || (from !== null && from !== call.from)) return false
      if (executes) return message.action === 'execute' && call.owner === owner
      return message.action === 'instantiate' && String(message.fields?.codeId) === attribute(attributes, 'code_id')
    })
    const [own] = at < 0 ? [] : this.awaited.splice(at, 1)
    if (own) own.call.owner = owner
    else if (executes) {
      const call: RawCall = { kind: 'call', place: 0, owner, type: null, from, inner: true, msg }
      this.items.push(authz === undefined ? call : { ...call, authz })
    }
  }
}

/** The SDK adds its numbers last, so a contract's own attribute of that name is never taken for one. */
function lastNumber({ attributes }: NodeEvent, key: string): number | undefined {
  const last = attributes.at(-1)
  return last?.[0] === key && /^\d{1,9}$/.test(last[1]) ? Number(last[1]) : undefined
}

function liftNumber(event: NodeEvent, key: string): number | undefined {
  const number = lastNumber(event, key)
  if (number !== undefined) event.attributes.pop()
  return number
}
