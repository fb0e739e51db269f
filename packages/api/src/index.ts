export * from './metrics.ts'
export * from './route.ts'
export * from './server.ts'
