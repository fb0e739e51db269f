// `#sink/tokens`: tokens' details and samples of their balances.

export { decimalsOf, saveTokenInfo, type UnknownToken, unknownTokens } from './details.ts'
export { type Movement, readBalances, type SampledHolding, sampleHoldings } from './holdings.ts'
export { sampleArgs } from './sample.ts'
export { storeSupply, storesToCount } from './supply.ts'
