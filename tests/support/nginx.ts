import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { closeAtEnd } from './cleanup.ts'
import { describeWith } from './optional.ts'
import { listening } from './servers.ts'
import { until } from './until.ts'

const folders = [...(process.env.PATH?.split(delimiter) ?? []), '/usr/sbin']
const executable = folders.map((folder) => join(folder, 'nginx')).find(existsSync)

export const describeBehindNginx = describeWith(Boolean(executable), 'nginx')

/** Runs nginx on loopback with these `location` blocks until the test file ends, and gives its URL. */
export async function startNginx(locations: string) {
  const placeholder = createServer()
  const address = await listening(placeholder)
  await once(placeholder.close(), 'close')
  const folder = mkdtempSync(join(tmpdir(), 'chainsink-nginx-'))
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`)
  const http = `access_log off; ${paths.join(' ')} server { listen ${address}; ${locations} }`
  writeFileSync(join(folder, 'nginx.conf'), `daemon off; master_process off; pid pid; events {} http { ${http} }`)
  const nginx = spawn(executable!, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  const ended = once(nginx, 'exit')
  closeAtEnd(async () => {
    nginx.kill('SIGKILL')
    await ended
    rmSync(folder, { recursive: true })
  })
  await until(() => existsSync(join(folder, 'pid')))
  return `http://${address}`
}
