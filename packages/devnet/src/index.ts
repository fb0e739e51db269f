// `#devnet`: a simulated network of any family.

export { type NodeReply, serveHttpNode } from './http-node.ts'
export { CHAINS, type Chain, sourceConfig, startNetwork } from './networks.ts'
export type {
  EndpointBehaviour,
  ExpectedTransfer,
  Fault,
  SimulatedEndpoint,
  SimulatedNetwork,
} from './simulated-network.ts'
export { seededRandom } from './transfer-generator.ts'
