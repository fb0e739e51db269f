import { IncomingMessage, type Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Request, Response } from 'express'
import { ChainsinkError } from '#core'

export const SOCKET_PATH = '/v1/ws'
export const GRAPHQL_PATH = '/v1/graphql'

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
      [SOCKET_PATH, GRAPHQL_PATH].includes(this.url?.split('?')[0] ?? '') &&
      this.method === 'GET' &&
      asksForSocket(this)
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

export function asksForSocket({ headers }: IncomingMessage): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket'
}

/** Refuses a request that may not or cannot become a socket, and gives the `upgradeHead` of any other. */
export function checkUpgrade(request: Request, response: Response, corsOrigins: string[]): Buffer {
  checkOrigin(request, corsOrigins)
  const head = upgradeHead(request)
  if (head) return head
  response.setHeader('Upgrade', 'websocket')
  throw new ChainsinkError('upgrade_required', 'This route is a WebSocket.', {
    remedy: 'Connect to it with ws:// or wss://, and let any proxy pass the Upgrade header on.',
  })
}

/** Browsers do not apply CORS to sockets, so the server has to. Other clients send no Origin. */
function checkOrigin(request: Request, allowed: string[]): void {
  const origin = request.get('origin')
  if (origin === undefined || allowed.includes('*') || allowed.includes(origin)) return
  // A page cannot add headers to a socket's request, so X-Forwarded-Host is a proxy's word.
  const hosts = [request.get('host'), request.get('x-forwarded-host')]
  if (URL.canParse(origin) && hosts.includes(new URL(origin).host)) return
  throw new ChainsinkError('forbidden', 'Pages of this origin may not open a socket.', {
    remedy: 'Add the origin to api.cors_origins.',
  })
}
