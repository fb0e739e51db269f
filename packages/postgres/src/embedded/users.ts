import { randomUUID } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import type { Readable } from 'node:stream'

/** What the supervisor tells its users, one JSON line each. */
export type Notice = { state: 'ready'; url: string } | { state: 'restarting' | 'failed'; reason: string }

const GREETING_TIMEOUT_MS = 60_000

/** The processes that use the server. Each holds a connection, which the kernel closes however it ends. */
export class Users {
  readonly key = randomUUID()
  readonly answer = randomUUID()
  private readonly present = new Set<Socket | Readable>()
  private readonly sockets = new Set<Socket>()
  private readonly events = new EventEmitter()
  private notice: Notice | null = null

  /** The process that launched the supervisor counts until it closes this pipe. */
  constructor(launcher: Readable) {
    this.present.add(launcher)
    launcher.on('error', () => {})
    launcher.on('close', () => this.leave(launcher)).resume()
  }

  get any(): boolean {
    return this.present.size > 0
  }

  async listen(): Promise<number> {
    const server = createServer({ allowHalfOpen: true }, (socket) => this.greet(socket))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    return (server.address() as AddressInfo).port
  }

  /** Tells every user, also those who come later. Null makes newcomers wait for the next notice. */
  announce(notice: Notice | null): void {
    this.notice = notice
    for (const socket of this.sockets) this.tell(socket)
  }

  /** Resolves once nobody is left, or `other` does. Newcomers wait from that moment on. */
  async untilNoneOr(other: Promise<void>): Promise<void> {
    if (this.any) await Promise.race([once(this.events, 'none'), other])
    this.events.removeAllListeners()
    this.notice = null
  }

  /** Lets go of those who left. The last one is kept waiting until the server is down. */
  dismissLeavers(): void {
    for (const socket of this.sockets) if (!this.present.has(socket)) socket.destroy()
  }

  private greet(socket: Socket): void {
    let received = ''
    socket.setTimeout(GREETING_TIMEOUT_MS, () => socket.destroy())
    socket.on('error', () => {})
    socket.on('end', () => {
      this.leave(socket)
      if (this.any || !this.sockets.has(socket)) socket.destroy()
    })
    socket.on('close', () => {
      this.sockets.delete(socket)
      this.leave(socket)
    })
    socket.on('data', (chunk) => {
      received += chunk
      if (!`${this.key}\n`.startsWith(received)) return void socket.destroy()
      if (!received.endsWith('\n')) return
      this.present.add(socket)
      this.sockets.add(socket)
      socket.setTimeout(0).write(`${this.answer}\n`)
      this.tell(socket)
    })
  }

  private tell(socket: Socket): void {
    if (this.notice && this.present.has(socket)) socket.write(`${JSON.stringify(this.notice)}\n`)
  }

  private leave(user: Socket | Readable): void {
    if (this.present.delete(user) && !this.any) this.events.emit('none')
  }
}
