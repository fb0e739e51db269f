import { afterAll, vi } from 'vitest'

// A worker runs many files, and keeps only the libraries between them. Each file loads our own modules anew,
// so none sees another's state, such as the registered secrets.
vi.resetModules()
vi.useRealTimers()
vi.unstubAllEnvs()

const { closeEverything } = await import('./cleanup.ts')
afterAll(closeEverything)
