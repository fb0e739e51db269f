import { IncomingMessage, type Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'

export const SOCKET_PATH = '/v1/ws'

/** The bytes that came after the headers of a request for a WebSocket. */
const heads = new WeakMap<IncomingMessage, Buffer>()

/**
 * Once a server takes upgrades, Node hands it every request with an Upgrade header, and drops its body.
 * Some HTTP clients ask for h2c with each request; this keeps theirs ordinary.
 */
export class WebSocketAwareMessage extends IncomingMessage {
  declare private asksForUpgrade: boolean

  get upgrade(): boolean {
    return (
      this.asksForUpgrade &&
      this.url?.split('?')[0] === SOCKET_PATH &&
      this.headers.upgrade?.toLowerCase() === 'websocket'
    )
  }

  set upgrade(asked: boolean) {
    this.asksForUpgrade = asked
  }
}

/** Sends requests for a WebSocket through the same routes, and so the same checks, as any other. */
export function routeUpgrades(server: Server): void {
  server.on('upgrade', (request, duplex, head) => {
    const socket = duplex as Socket
    socket.on('error', () => socket.destroy())
    const response = new ServerResponse(request)
    try {
      response.assignSocket(socket)
    } catch {
      // It was pipelined behind a request that is still being answered.
      return void socket.destroy()
    }
    heads.set(request, head)
    response.shouldKeepAlive = false
    response.once('finish', () => socket.destroySoon())
    server.emit('request', request, response)
  })
}

/** Undefined unless the request came through `routeUpgrades`. */
export function upgradeHead(request: IncomingMessage): Buffer | undefined {
  return heads.get(request)
}
