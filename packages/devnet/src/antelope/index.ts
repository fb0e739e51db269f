// `#devnet/antelope`: the simulated Antelope node.

export { abiBytes, contractAbi, type Layouts, PROTOCOL_ABI, TOKEN_ABI } from './abis.ts'
export { type RowSpec, type ShipBlock, SimulatedChain, setAbi } from './chain.ts'
export { ChainState } from './chain-state.ts'
export { startNetwork } from './network.ts'
export { type AntelopeNode, type NodeOptions, serveChain } from './node.ts'
export { blockFromResult, chainFromRecording } from './recordings.ts'
export { rpcHandler } from './rpc-node.ts'
export { SimulatedToken } from './token.ts'
export type { ActionSpec, TransactionSpec } from './traces.ts'
export { Writer } from './writer.ts'
