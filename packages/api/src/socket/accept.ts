import type { Request } from 'express'
import { WebSocketServer } from 'ws'
import type { Pass } from '../access/gate.ts'
import type { Services } from '../route.ts'
import { Connection } from './connection.ts'

const LONGEST_MESSAGE_BYTES = 65_536
/** The system then finds a peer that has vanished, without cutting off one that is only slow. */
const KEEP_ALIVE_MS = 60_000

const handshakes = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: LONGEST_MESSAGE_BYTES })

export function acceptSocket(request: Request, head: Buffer, pass: Pass, services: Services): void {
  if (request.socket.destroyed) return
  request.socket.once('close', pass.takeStream())
  request.socket.setKeepAlive(true, KEEP_ALIVE_MS)
  handshakes.handleUpgrade(request, request.socket, head, (socket) => new Connection(socket, pass, services))
}
