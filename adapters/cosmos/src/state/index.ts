// The source loads this on first need: indexing does without the query types.

export { creationBlock, discoverContract } from './discover.ts'
export { answerRead } from './reader.ts'
export { balanceOf, tokenInfo } from './tokens.ts'
