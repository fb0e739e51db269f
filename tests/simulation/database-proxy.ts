import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net'

/** Within a transaction that moves a cursor. At `after-commit` it has committed, and the reply is lost. */
export type Moment = 'midway' | 'before-commit' | 'after-commit'

const COMMIT = 'Q\0\0\0\x0bcommit\0'
const MOVES_CURSOR = /update _cursors set first_block/

export type DatabaseProxy = Awaited<ReturnType<typeof startProxy>>

/** A loopback TCP proxy before PostgreSQL, which cuts connections at chosen moments. */
export async function startProxy(serverUrl: string) {
  const target = new URL(serverUrl)
  const sockets = new Set<Socket>()
  let isOffline = false
  const listeners: Server[] = []
  const traps: { at: Moment; sprung(url: string): void; cuts: boolean }[] = []

  function relay(client: Socket, url: string) {
    const server = connect({ host: target.hostname, port: Number(target.port), noDelay: true })
    const cut = () => {
      for (const socket of [client, server]) {
        sockets.delete(socket)
        socket.destroy()
      }
    }
    for (const socket of [client, server]) sockets.add(socket.on('error', cut).on('close', cut))

    let movedCursor = false
    let onReply: (() => void) | undefined
    client.on('data', (bytes) => {
      const text = bytes.toString('latin1')
      const commits = movedCursor && text.includes(COMMIT)
      movedCursor = MOVES_CURSOR.test(text) || (movedCursor && !text.includes(COMMIT) && !text.includes('rollback\0'))
      const trap = (traps[0]?.at === 'midway' ? movedCursor : commits) ? traps.shift() : undefined
      const spring = () => {
        onReply = undefined
        trap?.sprung(url)
        if (trap?.cuts) cut()
      }
      if (trap?.at === 'after-commit') onReply = spring
      else if (trap) spring()
      if (!server.destroyed) server.write(bytes)
    })
    server.on('data', (bytes) => {
      onReply?.()
      if (!client.destroyed) client.write(bytes)
    })
  }

  async function addUrl() {
    const listener = createServer({ noDelay: true })
    listeners.push(listener)
    await once(listener.listen(0, '127.0.0.1'), 'listening')
    const url = Object.assign(new URL(serverUrl), { port: (listener.address() as AddressInfo).port }).href
    listener.on('connection', (client) => (isOffline ? client.destroy() : relay(client, url)))
    return url
  }

  const cutAll = () => {
    for (const socket of sockets) socket.destroy()
  }
  return {
    url: await addUrl(),
    /** Another way in, so that a trap can tell one process from another. */
    addUrl,
    cutAll,
    /** Calls `sprung` with the URL of the next connection that reaches this moment, and then cuts it. */
    trap: (at: Moment, sprung: (url: string) => void, { cuts = true } = {}) => void traps.push({ at, sprung, cuts }),
    async holdingTraps(work: () => Promise<void>) {
      const held = traps.splice(0)
      await work()
      traps.push(...held)
    },
    async whileOffline(work: () => Promise<void>) {
      isOffline = true
      cutAll()
      await work()
      isOffline = false
    },
    isArmed: () => traps.length > 0,
    disarm: () => void traps.splice(0),
    async close() {
      cutAll()
      await Promise.all(listeners.map((listener) => once(listener.close(), 'close')))
    },
  }
}
