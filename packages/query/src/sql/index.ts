// `#query/sql`: running users' own SQL, under a login that can only read the public views.

export { QueryError } from './errors.ts'
export { functionSchema, listFunctions } from './functions.ts'
export { LiveQueries, type Outcome } from './live.ts'
export type { SqlLogin } from './login-pool.ts'
export { resultJson, type SqlQuery, type SqlResult } from './result.ts'
export { type SqlLimits, SqlRunner } from './runner.ts'
