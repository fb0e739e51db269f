import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import type { TestProject } from 'vitest/node'
import { ROOT } from './paths.ts'
import { queryAt } from './query.ts'

declare module 'vitest' {
  interface ProvidedContext {
    databaseServer: { url: string; prefix: string }
  }
}

const PREFIX = 'chainsink_test_'
const DAY_MS = 86_400_000

/** Tests run the built CLI. Type errors are shown but do not stop the run: the type check is for that. */
function build() {
  const tsc = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc')
  for (const script of [tsc, join(ROOT, 'scripts', 'bundle-dashboard.js')]) {
    const { error } = spawnSync(process.execPath, [script], { cwd: ROOT, stdio: 'inherit' })
    if (error) throw error
  }
}

async function openServer() {
  const url = process.env.CHAINSINK_TEST_DATABASE_URL
  if (url) return { url, close: async () => {} }
  const { openEmbedded } = await import('#postgres/embedded/index')
  const { silentLogger } = await import('#core/logger')
  return openEmbedded(join(ROOT, '.chainsink', 'tests'), silentLogger)
}

export default async function setup(project: TestProject) {
  build()
  project.onTestsRerun(build)
  const { url, close } = await openServer()
  const prefix = `${PREFIX}${Date.now()}_${process.pid}_`
  project.provide('databaseServer', { url, prefix })

  return async () => {
    // This run's databases, and those that a killed run left. Another run may be using the rest.
    for (const { datname } of await queryAt(url, 'SELECT datname FROM pg_database WHERE datname ^@ $1', [PREFIX])) {
      const stale = Number.parseInt(datname.slice(PREFIX.length), 10) < Date.now() - DAY_MS
      if (stale || datname.startsWith(prefix)) await queryAt(url, `DROP DATABASE IF EXISTS "${datname}" WITH (FORCE)`)
    }
    await close()
  }
}
