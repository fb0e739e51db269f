// `#app/dev`: rebuilding a project at each save.

export type { DevProblem } from '#api'
export { DevLoop } from './dev-loop.ts'
export { agreesWithStored } from './replace-version.ts'
