import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { closeAtEnd } from './cleanup.ts'
import { describeWith } from './optional.ts'
import { until } from './until.ts'

const PROGRAM = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find(existsSync)

export const describeWithPgBouncer = describeWith(PROGRAM !== undefined, 'PgBouncer')

/** A real PgBouncer on loopback, in transaction mode unless `settings` say otherwise. Gives `url` as it leads through it. */
export async function startPgBouncer(url: string, settings: Record<string, string | number> = {}) {
  const { hostname, port, username, password } = new URL(url)
  const probe = createServer()
  await once(probe.listen(0, '127.0.0.1'), 'listening')
  const listenPort = (probe.address() as AddressInfo).port
  await once(probe.close(), 'close')

  const dir = mkdtempSync(join(tmpdir(), 'chainsink-pgbouncer-'))
  chmodSync(dir, 0o755)
  const login = `user=${username}${password && ` password='${decodeURIComponent(password)}'`}`
  const all = {
    listen_addr: '127.0.0.1',
    listen_port: listenPort,
    unix_socket_dir: '',
    auth_type: 'any',
    pool_mode: 'transaction',
    ...settings,
  }
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`)
  const file = join(dir, 'pgbouncer.ini')
  writeFileSync(
    file,
    ['[databases]', `* = host=${hostname} port=${port} ${login}`, '[pgbouncer]', ...lines, ''].join('\n'),
  )

  // It refuses to run as root.
  const pooler = spawn(PROGRAM!, [...(process.getuid?.() === 0 ? ['-u', 'nobody'] : []), file])
  const exited = once(pooler, 'exit')
  let output = ''
  pooler.stderr.on('data', (chunk) => (output += chunk))
  closeAtEnd(async () => {
    pooler.kill('SIGKILL')
    await exited
    rmSync(dir, { recursive: true, force: true })
  })
  await until(() => output.includes('process up') || pooler.exitCode !== null)
  if (pooler.exitCode !== null) throw new Error(`PgBouncer did not start:\n${output}`)
  return Object.assign(new URL(url), { hostname: '127.0.0.1', port: listenPort }).href
}
