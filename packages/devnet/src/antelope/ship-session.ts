import type { WebSocket } from 'ws'
import type { BlockSpan } from '#core'
import type { EndpointBehaviour, Fault } from '../simulated-network.ts'
import { PROTOCOL_ABI } from './abis.ts'
import type { SimulatedChain } from './chain.ts'
import { Writer } from './writer.ts'

export interface ShipQuirks {
  /** Leap moves a start below its history up; Spring sends an empty result for each block that it lacks. */
  flavour?: 'leap' | 'spring'
  /** The logs trail the head that the node reports by this many blocks. */
  logLag?: number
  /** The first block of the state log; null when the node keeps none. */
  stateBegin?: number | null
  /** Asked before each block is sent, to break a stream in the middle. */
  blockFault?: (block: number) => Fault | null
}

export interface BlocksRequest extends BlockSpan {
  credits: number
  irreversibleOnly: boolean
  block: boolean
  traces: boolean
  deltas: boolean
}

export interface SessionHost {
  chain: SimulatedChain
  behaviour: EndpointBehaviour
  quirks: ShipQuirks
  onRequest(request: BlocksRequest): void
}

const GREETING = JSON.stringify(PROTOCOL_ABI)

/** One client's connection to a simulated State History node. */
export class ShipSession {
  private readonly socket: WebSocket
  private readonly host: SessionHost
  /** `from` and `credits` move as blocks are sent. */
  private request: BlocksRequest | null = null
  /** What the next message sent suffers. */
  private fault: Fault | null = null
  private hung = false

  constructor(socket: WebSocket, host: SessionHost) {
    this.socket = socket
    this.host = host
    const onChange = (from: number): void => {
      // A fork has no message: the node goes back, even in a request that it had finished.
      if (this.request) this.request.from = Math.min(this.request.from, from)
      queueMicrotask(() => this.sendBlocks())
    }
    host.chain.listeners.add(onChange)
    socket.on('close', () => host.chain.listeners.delete(onChange))
    socket.on('error', () => socket.terminate())
    socket.on('message', (message: Buffer) => {
      if (host.behaviour.latencyMs) setTimeout(() => this.receive(message), host.behaviour.latencyMs)
      else this.receive(message)
    })
    socket.send(GREETING)
  }

  private get head(): number {
    return Math.max(this.host.chain.first - 1, this.host.chain.head - (this.host.behaviour.lag ?? 0))
  }

  private get final(): number {
    return Math.min(this.host.chain.final, this.head)
  }

  private get logged(): BlockSpan {
    const { chain, quirks } = this.host
    return { from: Math.max(chain.first, chain.oldest), to: this.head - (quirks.logLag ?? 0) }
  }

  private receive(message: Buffer): void {
    const tag = message[0]
    if (tag === 2 && message.length === 5) {
      if (this.request) this.request.credits += message.readUInt32LE(1)
    } else if (tag === 0) {
      this.fault = this.host.behaviour.fault?.() ?? null
      this.send(this.status())
    } else if (tag === 1 && message.length >= 18) {
      this.fault = this.host.behaviour.fault?.() ?? null
      this.start(message)
    } else {
      this.socket.terminate()
    }
    this.sendBlocks()
  }

  private start(message: Buffer): void {
    const [irreversibleOnly = false, block = false, traces = false, deltas = false] = [...message.subarray(-4)].map(
      Boolean,
    )
    const span = { from: message.readUInt32LE(1), to: message.readUInt32LE(5) - 1 }
    const request = { ...span, credits: message.readUInt32LE(9), irreversibleOnly, block, traces, deltas }
    this.host.onRequest({ ...request })
    for (let at = 14; at < message.length - 4; at += 36) {
      const held = message.readUInt32LE(at)
      const agrees = this.host.chain.at(held)?.id === message.toString('hex', at + 4, at + 36)
      if (!agrees) request.from = Math.min(request.from, held)
    }
    if (this.host.quirks.flavour !== 'spring') request.from = Math.max(request.from, this.logged.from)
    this.request = request
  }

  private sendBlocks(): void {
    const { request } = this
    if (!request) return
    const last = Math.min(request.to, this.logged.to, request.irreversibleOnly ? this.final : this.head)
    for (; request.credits > 0 && request.from <= last && !this.hung; request.credits--, request.from++) {
      this.fault ??= this.host.quirks.blockFault?.(request.from) ?? null
      this.send(this.result(request))
    }
  }

  private positions(tag: number): Writer {
    const { chain } = this.host
    return new Writer()
      .byte(tag)
      .uint32(this.head)
      .hex(chain.idAt(this.head))
      .uint32(this.final)
      .hex(chain.idAt(this.final))
  }

  private status(): Buffer {
    const { from, to } = this.logged
    const { stateBegin = from } = this.host.quirks
    const writer = this.positions(0)
      .uint32(from)
      .uint32(to + 1)
    if (stateBegin === null) writer.zeros(8)
    else writer.uint32(stateBegin).uint32(to + 1)
    return writer.hex(this.host.chain.chainId).finish()
  }

  private result(request: BlocksRequest): Buffer {
    const writer = this.positions(1)
    const block = request.from >= this.logged.from ? this.host.chain.at(request.from) : undefined
    writer.optional(block, ({ number, id }) => writer.uint32(number).hex(id))
    writer.optional(block, ({ number, previous }) => writer.uint32(number - 1).hex(previous))
    for (const part of ['block', 'traces', 'deltas'] as const) {
      writer.optional(request[part] ? block?.[part] : null, (bytes) => writer.bytes(bytes))
    }
    return writer.finish()
  }

  private send(message: Buffer): void {
    const { fault, socket } = this
    this.fault = null
    if (this.hung) return
    if (fault === null) socket.send(message)
    else if (fault === 'truncate') socket.send(message.subarray(0, message.length >> 1))
    else if (fault === 'malformed') socket.send('<html>Bad gateway</html>')
    else {
      this.hung = true
      if (fault === 'drop') socket.terminate()
      else if (fault !== 'hang') socket.close(fault === 'throttle' ? 1013 : 1011)
    }
  }
}
