// `#devnet/soroban`: the simulated Stellar node.

export { ledgerEntry } from './holdings.ts'
export { ledgerFromMeta, type NodeLedger } from './ledger.ts'
export { nativeContract } from './ledger-builder.ts'
export { startNetwork } from './network.ts'
export { SimulatedSorobanNode } from './node.ts'
export { accountAddress, contractAddress, eventSpecXdr, scv } from './values.ts'
