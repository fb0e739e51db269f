// `#devnet/cosmos`: the simulated CometBFT node.

export { account, contractAddress, moduleAccount } from './accounts.ts'
export { type Block, type BlockContents, type ChainOptions, CosmosChain } from './chain.ts'
export { burnCoins, type Effect, event, mintCoins, moveCoins, stakeCoins, subcall, wasm } from './effects.ts'
export { delegate, execute, instantiate, type Message, multiSend, send } from './messages.ts'
export { CosmosNetwork, startNetwork } from './network.ts'
export { CosmosNode, type CosmosNodeOptions } from './node.ts'
export type { Transaction } from './transaction.ts'
export { type Dialect, RpcFailure } from './wire.ts'
