// `#devnet/concordium`: the simulated Concordium node and explorer.

export { type CcdScanSettings, serveCcdScan } from './ccdscan.ts'
export { SimulatedChain, type Transaction } from './chain.ts'
export { StatusError, serveGrpc } from './grpc-server.ts'
export { startNetwork } from './network.ts'
export { type NodeOptions, serveChain } from './node.ts'
export { method } from './protocol.ts'
export { quietChain } from './quiet-chain.ts'
export {
  cis2Log,
  createToken,
  entrypointSchema,
  init,
  interrupted,
  moduleWithEvents,
  rejected,
  resumed,
  tokenEvent,
  tokenUpdate,
  update,
  updated,
  upgraded,
  wasmModule,
} from './transactions.ts'
