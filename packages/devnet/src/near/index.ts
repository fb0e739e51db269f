// `#devnet/near`: the simulated NEAR node.

export { base64, eventLog, functionCall, NearChain, panic, type Receipt } from './chain.ts'
export { FastnearServer } from './fastnear.ts'
export { startNetwork } from './network.ts'
export { NearNode } from './node.ts'
export { QUIET_CONTRACT, quietChain } from './quiet-chain.ts'
