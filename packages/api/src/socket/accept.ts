import type { Request } from 'express'
import { type WebSocket, WebSocketServer } from 'ws'
import type { Pass } from '../access/gate.ts'
import type { Services } from '../route.ts'
import type { ClientSocket } from './client-socket.ts'
import { Connection } from './connection.ts'

const LONGEST_MESSAGE_BYTES = 65_536
/** The system then finds a peer that has vanished, without cutting off one that is only slow. */
const KEEP_ALIVE_MS = 60_000

type Accept = (request: Request, head: Buffer, pass: Pass, services: Services) => void

/** With a `protocol`, the caller has seen that the client offers it. */
export function acceptor(
  Client: new (socket: WebSocket, pass: Pass, services: Services) => ClientSocket,
  protocol?: string,
): Accept {
  const handshakes = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: LONGEST_MESSAGE_BYTES,
    handleProtocols: protocol === undefined ? undefined : () => protocol,
  })
  return (request, head, pass, services) => {
    if (request.socket.destroyed) return
    request.socket.once('close', pass.takeStream())
    request.socket.setKeepAlive(true, KEEP_ALIVE_MS)
    handshakes.handleUpgrade(request, request.socket, head, (socket) => new Client(socket, pass, services).start())
  }
}

export const acceptSocket = acceptor(Connection)
