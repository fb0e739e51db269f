// `#engine`: running sources and their versions.

export { withMembership } from './heartbeat.ts'
export { runIndexer } from './indexer.ts'
export { describeFromConfig } from './metadata/typed-views.ts'
export type { EngineContext, OpenedSource, SideService, VersionConfig } from './types.ts'
export { activateVersion } from './versions/activate-command.ts'
export { planBump } from './versions/bump-plan.ts'
export { addSource, reconnectSource, removeSource } from './versions/change-sources.ts'
export { describePlan, logBumpPlan } from './versions/describe-plan.ts'
export { checkVersion, registerVersion } from './versions/register.ts'
