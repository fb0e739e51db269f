// `#devnet/concordium`: the simulated Concordium node.

export { SimulatedChain, type Transaction } from './chain.ts'
export { StatusError, serveGrpc } from './grpc-server.ts'
export { startNetwork } from './network.ts'
export { type NodeOptions, serveChain } from './node.ts'
export { method } from './protocol.ts'
export { createToken, init, moduleWithEvents, rejected, update, updated, wasmModule } from './transactions.ts'
