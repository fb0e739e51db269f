// `#app/views`: loading users' views and rules.

export { loadRules, rulePaths, shippedRulePath } from './activity-rules.ts'
export { loadClassifier } from './classifier.ts'
