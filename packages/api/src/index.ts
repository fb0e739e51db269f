// `#api`: the HTTP server, and its parts that the application uses.

export type { DevProblem, DevStatus } from './dev-status.ts'
export { createMetrics, type Metrics } from './metrics.ts'
export { describeApi } from './openapi.ts'
export type { ApiContext } from './route.ts'
export { routes } from './routes/index.ts'
export { type Api, createApi } from './server.ts'
export type { ShownSource, SourceAdmin, SourceRequest } from './source-admin.ts'
export { payloadOf } from './stream/frames.ts'
export { validate } from './validate.ts'
