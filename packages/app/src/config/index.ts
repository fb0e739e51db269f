// `#app/config`: reading and editing the config.

export { BUILT_IN_CHAINS, loadAdapter, spellChain } from './adapters.ts'
export { addContract, appendLines, pairLines, setContractKeys } from './edit.ts'
export { configFiles, findFile, openText } from './files.ts'
export { loadConfig, loadConfigText } from './load.ts'
export { SHIPPED_RULES } from './sections/activities.ts'
export { startBlock } from './sections/source.ts'
export { safeName } from './sections/table.ts'
export { nearest, suggest } from './suggest.ts'
export type { Config } from './types.ts'
