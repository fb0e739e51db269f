/*
 * A detached process that runs the embedded server for as long as any chainsink process uses it.
 * It prints one line for its launcher: empty once some supervisor holds the lease, or else why not.
 */
import { describeError } from '#core/errors'
import { backoffMs, sleep } from '#core/timing'
import { type Binaries, prepareBinaries } from './binaries.ts'
import { prepareCluster } from './cluster.ts'
import { connectionUrl, serverFolder } from './folder.ts'
import { HEARTBEAT_MS, stampLease, takeLease } from './lease.ts'
import { clearPidFile, type Postmaster, startPostmaster } from './postmaster.ts'
import { Users } from './users.ts'

/** Failures that pass: a dead server's backends are still leaving, or another program just took the port. */
const PASSING = /pre-existing shared memory block|could not bind/
const FIRST_START_TRIES = 12

const folder = serverFolder(process.argv[2] ?? '')
const users = new Users(process.stdin)
let postmaster: Postmaster | undefined
let leaseDeleted = false
const wanted = (): boolean => users.any && !leaseDeleted

async function serve(binaries: Binaries): Promise<void> {
  let access = await prepareCluster(folder, binaries)
  let served = false
  let failures = 0
  while (wanted()) {
    try {
      await clearPidFile(folder, binaries)
      postmaster = await startPostmaster(folder, binaries, access.port, wanted)
    } catch (error) {
      const reason = describeError(error)
      failures++
      // Once users hold the URL, only the same port will do, however long it takes.
      if (served) users.announce({ state: 'restarting', reason })
      else if (!PASSING.test(reason) || failures === FIRST_START_TRIES) throw error
      await users.untilNoneOr(sleep(backoffMs(failures, 100, 5000)))
      if (!served) access = await prepareCluster(folder, binaries)
      continue
    }
    failures = 0
    if (wanted()) {
      served = true
      users.announce({ state: 'ready', url: connectionUrl(access) })
      await users.untilNoneOr(postmaster.exited)
      if (users.any) users.announce({ state: 'restarting', reason: `the server stopped; see ${folder.log}` })
    }
    await postmaster.stop()
    if (users.any) users.dismissLeavers()
  }
}

async function supervise(lease: string): Promise<void> {
  const heartbeat = setInterval(() => {
    leaseDeleted ||= !stampLease(lease, new Date())
    if (leaseDeleted) void postmaster?.stop()
  }, HEARTBEAT_MS)
  let binaries: Binaries | undefined
  try {
    binaries = prepareBinaries(folder)
    await serve(binaries)
  } catch (error) {
    users.announce({ state: 'failed', reason: describeError(error) })
    await users.untilNoneOr(sleep(5000))
  } finally {
    clearInterval(heartbeat)
    binaries?.dispose()
    stampLease(lease, new Date(0))
  }
}

// A service manager signals every process at once. Our users get theirs, finish their commits and leave.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {})
const report = (line: string): Promise<unknown> => new Promise((done) => process.stdout.write(`${line}\n`, done))
process.stdout.on('error', () => {})

try {
  const port = await users.listen()
  const lease = await takeLease(folder, { pid: process.pid, port, key: users.key, answer: users.answer })
  await report('')
  if (lease) await supervise(lease)
} catch (error) {
  await report(describeError(error))
}
process.exit()
