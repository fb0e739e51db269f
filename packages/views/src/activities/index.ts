// `#views/activities`: an account's history, by rules.

export { accountingCsv } from './csv.ts'
export { activityFilterSchema, activitySchema, readActivities, streamActivities } from './read.ts'
export { ruleFileSchema } from './rule-schema.ts'
export { compileRules, type Rulebook } from './rulebook.ts'
export type { RuleFile } from './rules.ts'
export { type Trial, tryRules } from './trial.ts'
export { ACTIVITIES_COMMENTS, activityViews } from './view.ts'
