import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { commandLine } from '../../packages/postgres/src/embedded/processes.ts'
import { until } from './until.ts'

/** The id of the supervisor of the embedded server in `dataDir`, while it runs. */
export function supervisorPid(dataDir: string): number | undefined {
  const root = join(dataDir, 'postgres')
  const leases = existsSync(root) ? readdirSync(root).filter((name) => /^lease-\d+$/.test(name)) : []
  const pids = leases.flatMap((name) => {
    try {
      return [JSON.parse(readFileSync(join(root, name), 'utf8')).pid]
    } catch {
      return []
    }
  })
  return pids.find((pid) => commandLine(pid).includes('supervisor.js'))
}

export async function untilEmbeddedStops(dataDir: string) {
  await until(() => !supervisorPid(dataDir), { what: `the embedded server in ${dataDir} to stop` })
}
