// `#sink/tokens`: tokens' details and samples of their balances.

export { isCoinNamed, readCoins, saveCoin, TOKEN_DETAILS } from './coin.ts'
export { decimalsOf, saveTokenInfo, type UnknownToken, unknownTokens } from './details.ts'
export { type Movement, readBalances, type SampledHolding, sampleHoldings } from './holdings.ts'
export { sampleArgs } from './sample.ts'
export { storeSupply, storesToCount } from './supply.ts'
export { ID_IN_TOKENS } from './token-id.ts'
