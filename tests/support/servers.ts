import { once } from 'node:events'
import type { AddressInfo, Server, Socket } from 'node:net'
import { closeAtEnd } from './cleanup.ts'

/** Opens a server on loopback until the test file ends, and gives its `host:port`. */
export async function listening(server: Server) {
  const sockets = new Set<Socket>()
  server.on('connection', (socket: Socket) => sockets.add(socket.on('error', () => {})))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  closeAtEnd(async () => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return `127.0.0.1:${(server.address() as AddressInfo).port}`
}
