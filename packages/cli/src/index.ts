export { loadConfig, parseConfig } from './config/load.ts'
export type { Config } from './config/types.ts'
