import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { WebSocketServer } from 'ws'
import { serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour, SimulatedEndpoint } from '../simulated-network.ts'
import type { SimulatedChain } from './chain.ts'
import { type RpcQuirks, rpcHandler } from './rpc-node.ts'
import { type BlocksRequest, type ShipQuirks, ShipSession } from './ship-session.ts'

/** A simulated nodeos: State History on one port and the chain API on another. */
export interface AntelopeNode extends SimulatedEndpoint {
  readonly keys: { urls: [string]; rpc_urls: [string] }
  readonly chain: SimulatedChain
  /** May be changed at any time. */
  readonly quirks: ShipQuirks & RpcQuirks
  readonly requests: BlocksRequest[]
  /** How many websockets have been opened. */
  connections: number
  close(): Promise<void>
}

export interface NodeOptions {
  behaviour?: EndpointBehaviour
  quirks?: ShipQuirks & RpcQuirks
  onRequest?: (request: BlocksRequest) => void
}

export async function serveChain(chain: SimulatedChain, options: NodeOptions = {}): Promise<AntelopeNode> {
  const { behaviour = {}, quirks = {} } = options
  const ship = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(ship, 'listening')
  const rpc = await serveHttpNode(rpcHandler(chain, quirks), () => node.behaviour)
  const node: AntelopeNode & { onRequest(request: BlocksRequest): void } = {
    keys: { urls: [`ws://127.0.0.1:${(ship.address() as AddressInfo).port}`], rpc_urls: [rpc.url] },
    chain,
    behaviour,
    quirks,
    requests: [],
    connections: 0,
    onRequest: (request) => {
      node.requests.push(request)
      options.onRequest?.(request)
    },
    close: async () => {
      for (const client of ship.clients) client.terminate()
      await Promise.all([new Promise((resolve) => ship.close(resolve)), rpc.close()])
    },
  }
  ship.on('connection', (socket) => {
    node.connections++
    new ShipSession(socket, node)
  })
  return node
}
