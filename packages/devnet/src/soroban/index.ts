// `#devnet/soroban`: the simulated Stellar node and data lake.

export { ledgerEntry } from './holdings.ts'
export { type LakeSettings, ledgerBatch, serveLake } from './lake.ts'
export { ledgerFromMeta, type NodeLedger } from './ledger.ts'
export { nativeContract } from './ledger-builder.ts'
export { startNetwork } from './network.ts'
export { SimulatedSorobanNode } from './node.ts'
export { accountAddress, contractAddress, eventSpecXdr, scv } from './values.ts'
export { zstdFrame } from './zstd-frame.ts'
