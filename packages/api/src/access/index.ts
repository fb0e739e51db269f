// `#api/access`: API keys and plans.

export { keyRequest } from './key-request.ts'
export { createKey, listKeys, revokeKey } from './keys.ts'
export { problemWithPlan } from './plans.ts'
