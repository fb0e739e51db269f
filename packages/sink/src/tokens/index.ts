// `#sink/tokens`: tokens' details and samples of their balances.

export { saveTokenInfo, type UnknownToken, unknownTokens } from './details.ts'
export { type Movement, readBalances, type SampledHolding, sampleHoldings } from './holdings.ts'
export { sampleArgs } from './sample.ts'
