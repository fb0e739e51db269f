// `#devnet/near`: the simulated NEAR node.

export { base64, eventLog, functionCall, NearChain, panic, type Receipt } from './chain.ts'
export { startNetwork } from './network.ts'
export { NearNode } from './node.ts'
