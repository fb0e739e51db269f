// `#devnet/evm`: the simulated EVM node.

export { digest, type SimulatedBlock, SimulatedChain, word } from './chain.ts'
export { startNetwork, transferLog } from './network.ts'
export { EvmNode, type EvmNodeOptions, type RpcCall, RpcFailure } from './node.ts'
export { type PortalOptions, SimulatedPortal } from './portal.ts'
export { readEtlBlocks, readEtlRows, readRecordedBlocks, readTracedBlock, recordedBlock } from './recordings.ts'
export { blockReply, hex } from './wire.ts'
