export { describeFromConfig } from './describe/typed-views.ts'
export { runEngine } from './engine.ts'
export type * from './types.ts'
export { registerVersion } from './versions/register.ts'
