import { randomBytes, randomInt } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, closeSync, existsSync, fsyncSync, openSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { readJson } from '#core/private-files'
import type { Binaries } from './binaries.ts'
import { type Access, type ServerFolder, SUPERUSER, writeAccess } from './folder.ts'
import { clearPidFile, clusterName, settingArguments } from './postmaster.ts'

/** Written to postgresql.conf, where the owner can change them. */
const TUNING = {
  max_connections: 200,
  shared_buffers: '256MB',
  work_mem: '16MB',
  maintenance_work_mem: '256MB',
  // A backfill writes WAL fast, and frequent checkpoints would multiply it with full-page images.
  wal_buffers: '32MB',
  max_wal_size: '4GB',
  checkpoint_timeout: '15min',
  // A query takes a lock on every partition and index that it may read.
  max_locks_per_transaction: 512,
  random_page_cost: 1.1,
  jit: 'off',
  log_checkpoints: 'off',
}

const UNFINISHED = 'unfinished-'

/** Makes the data directory ready to start, creating it if need be. Call it while holding the lease. */
export async function prepareCluster(folder: ServerFolder, binaries: Binaries): Promise<Access> {
  if (!existsSync(folder.data)) await createCluster(folder, binaries)
  // PostgreSQL refuses the wider modes that copying or restoring the folder can leave.
  for (const path of [folder.root, folder.data]) chmodSync(path, 0o700)
  await clearPidFile(folder, binaries)
  const saved = readJson<Access>(folder.access)
  const password = saved?.password ?? (await setNewPassword(folder, binaries))
  const access = { password, port: await freePort(saved?.port) }
  if (access.port !== saved?.port || password !== saved.password) writeAccess(folder, access)
  return access
}

async function createCluster(folder: ServerFolder, binaries: Binaries): Promise<void> {
  rmSync(folder.access, { force: true })
  for (const name of readdirSync(folder.home).filter((entry) => entry.startsWith(UNFINISHED))) {
    rmSync(join(folder.home, name), { recursive: true, force: true, maxRetries: 10 })
  }
  const name = `${UNFINISHED}${randomBytes(4).toString('hex')}`
  await run(binaries, 'initdb', [
    `--pgdata=${join(binaries.home, name)}`,
    `--username=${SUPERUSER}`,
    ...['--auth-local=reject', '--auth-host=scram-sha-256', '--no-instructions'],
    ...['--encoding=UTF8', '--locale=C', '--locale-provider=builtin', '--builtin-locale=C.UTF-8'],
    ...settingArguments(TUNING),
  ])
  renameSync(join(folder.home, name), folder.data)
  if (process.platform === 'win32') return
  // If a power cut undid the rename, the next start would delete the data as unfinished.
  const home = openSync(folder.home, 'r')
  fsyncSync(home)
  closeSync(home)
}

/** Single-user mode needs no password, so this also recovers from a lost access file. */
async function setNewPassword(folder: ServerFolder, binaries: Binaries): Promise<string> {
  const password = randomBytes(24).toString('hex')
  const settings = { exit_on_error: 'on', log_min_error_statement: 'panic', cluster_name: clusterName(folder) }
  const args = ['--single', '-D', join(binaries.home, 'data'), ...settingArguments(settings), 'postgres']
  await run(binaries, 'postgres', args, `ALTER ROLE ${SUPERUSER} PASSWORD '${password}'\n`)
  return password
}

async function run(binaries: Binaries, program: 'initdb' | 'postgres', args: string[], input = ''): Promise<void> {
  const child = binaries.spawn(program, args, ['pipe', 'ignore', 'pipe'])
  let errors = ''
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    errors += text
  })
  child.stdin?.on('error', () => {}).end(input)
  const [code, signal] = await once(child, 'close')
  if (code !== 0) throw new Error(`${program} failed (${signal ?? `exit code ${code}`}): ${errors.trim()}`)
}

/** New ports lie below the range that the system hands to outgoing connections, so they tend to stay free. */
async function freePort(preferred: number | undefined): Promise<number> {
  let failure: unknown
  for (let tries = 0; tries < 100; tries++) {
    const port = (tries === 0 && preferred) || randomInt(20_000, 32_000)
    const probe = createServer((socket) => socket.destroy())
    try {
      await once(probe.listen(port, '127.0.0.1'), 'listening')
      await once(probe.close(), 'close')
      return port
    } catch (error) {
      failure = error
    }
  }
  throw new Error('no loopback port is free', { cause: failure })
}
