export { runEngine } from './engine.ts'
export type * from './types.ts'
export { registerVersion } from './versions/register.ts'
