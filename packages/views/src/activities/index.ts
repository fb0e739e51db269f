// `#views/activities`: an account's history, by rules.

export { activitySchema } from './activity.ts'
export type { ActivityEvent, ActivityTransfer, ClassifiedAction, Classifier, ClassifierInput } from './classifier.ts'
export { accountingCsv } from './csv.ts'
export { activityFilterSchema, readActivities, streamActivities } from './read.ts'
export { ruleFileSchema } from './rule-schema.ts'
export { compileRules, type Rulebook } from './rulebook.ts'
export type { RuleFile } from './rules.ts'
export { type Trial, tryRules } from './trial.ts'
export { ACTIVITY_COMMENTS, activityViews } from './view.ts'
