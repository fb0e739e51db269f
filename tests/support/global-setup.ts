import { spawnSync } from 'node:child_process'
import { rmSync } from 'node:fs'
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

/** Tests run the built CLI. */
function build() {
  if (process.env.CHAINSINK_TEST_NO_BUILD) return true
  return spawnSync(process.execPath, [join(ROOT, 'scripts', 'build.js')], { stdio: 'inherit' }).status === 0
}

/** Throwing would end the watch. Without the old bundle, no test can pass on it. */
function rebuild() {
  if (!build()) rmSync(join(ROOT, 'dist', 'bundle'), { recursive: true, force: true })
}

async function openServer() {
  const url = process.env.CHAINSINK_TEST_DATABASE_URL
  if (url) return { url, close: async () => {} }
  const { openEmbedded } = await import('../../packages/postgres/src/embedded/open.ts')
  const { silentLogger } = await import('#core')
  return openEmbedded(join(ROOT, '.chainsink', 'tests'), silentLogger)
}

export default async function setup(project: TestProject) {
  if (!build()) throw new Error('The build failed; see above.')
  project.onTestsRerun(rebuild)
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
