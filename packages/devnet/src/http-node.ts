import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { sleep } from '#core'
import type { EndpointBehaviour, Fault } from './simulated-network.ts'

export interface NodeReply {
  status?: number
  headers?: Record<string, string>
  body: string | Buffer
}

export type NodeHandler = (request: IncomingMessage, body: Buffer) => NodeReply | Promise<NodeReply>

export interface HttpNode {
  url: string
  close(): Promise<void>
}

/** The loopback HTTP server under every simulated node, with the latency and faults of `behaviour`. */
export async function serveHttpNode(
  handler: NodeHandler,
  behaviour: () => EndpointBehaviour = () => ({}),
  port = 0,
): Promise<HttpNode> {
  const answer = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const body = await buffer(request)
    const { latencyMs, fault } = behaviour()
    const reply = await handler(request, body)
    if (latencyMs) await sleep(latencyMs)
    send(response, reply, fault?.() ?? null)
  }
  const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
    answer(request, response).catch((error: unknown) => response.writeHead(500).end(String(error)))
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: async () => {
      const closed = new Promise((resolve) => server.close(resolve))
      server.closeAllConnections()
      await closed
    },
  }
}

function send(response: ServerResponse, reply: NodeReply, fault: Fault | null): void {
  if (fault === 'hang') return
  if (fault === 'drop') return void response.destroy()
  if (fault === 'throttle') return void response.writeHead(429, { 'retry-after': '0' }).end('Too many requests')
  if (fault === 'error') return void response.writeHead(503).end('Service unavailable')
  if (fault === 'malformed') return void response.writeHead(200).end('<html>Bad gateway</html>')
  const body = Buffer.isBuffer(reply.body) ? reply.body : Buffer.from(reply.body)
  response.writeHead(reply.status ?? 200, {
    'content-type': 'application/json',
    'content-length': body.length,
    ...reply.headers,
  })
  if (fault === 'truncate') response.write(body.subarray(0, body.length >> 1), () => response.destroy())
  else response.end(body)
}
