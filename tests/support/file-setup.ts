import { afterAll, vi } from 'vitest'

const DIRECT = 'localhost,127.0.0.0/8,::1,0.0.0.0,.invalid,.test,.example'

// A worker runs many files, and keeps only the libraries between them. Each file loads our own modules anew,
// so none sees another's state, such as the registered secrets.
vi.resetModules()
vi.useRealTimers()
vi.unstubAllEnvs()

// The machine may have a proxy, which npm needs in the packaging checks. Nothing of ours is to go through it.
const { no_proxy, NO_PROXY } = process.env
if (!no_proxy?.includes(DIRECT)) process.env.no_proxy = [DIRECT, no_proxy || NO_PROXY].filter(Boolean).join()

const { closeEverything } = await import('./cleanup.ts')
afterAll(closeEverything)
