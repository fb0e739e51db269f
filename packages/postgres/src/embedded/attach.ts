import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import type { ServerFolder } from './folder.ts'
import { type Attachment, attachTo, newestLease } from './lease.ts'
import type { Notice } from './users.ts'

const TRIES = 10

/** Node 20 cannot run TypeScript, so a test runner that loads this source still launches the built script. */
const SUPERVISOR = import.meta.url.endsWith('.ts')
  ? new URL('../../../../dist/packages/postgres/src/embedded/supervisor.js', import.meta.url)
  : new URL('./supervisor.js', import.meta.url)

/** Null once the supervisor is gone. */
export async function nextNotice({ lines }: Attachment): Promise<Notice | null> {
  const line = await lines.next().catch(() => null)
  return !line || line.done ? null : JSON.parse(line.value)
}

/** Becomes a user of the folder's supervisor, launching one if there is none. */
export async function attach(folder: ServerFolder): Promise<Attachment> {
  for (let tries = 0; tries < TRIES; tries++) {
    const attachment = (await attachTo(folder, newestLease(folder))) ?? (await launch(folder))
    if (attachment) return attachment
  }
  throw new Error('its supervisor keeps stopping')
}

async function launch(folder: ServerFolder): Promise<Attachment | null> {
  // Detached, so that Ctrl-C reaches only us and the server outlasts our last commit.
  const child = spawn(process.execPath, [fileURLToPath(SUPERVISOR), folder.root], {
    detached: true,
    windowsHide: true,
    cwd: '/',
    env: { ...process.env, NODE_OPTIONS: undefined, NODE_V8_COVERAGE: undefined },
    stdio: ['pipe', 'pipe', 'ignore'],
  })
  try {
    const problem = await new Promise<string>((resolve, reject) => {
      child.on('error', reject)
      createInterface({ input: child.stdout })
        .on('line', resolve)
        .on('close', () => resolve('its supervisor did not start'))
    })
    if (problem) throw new Error(problem)
    return await attachTo(folder, newestLease(folder))
  } finally {
    child.stdin.destroy()
    child.stdout.destroy()
    child.unref()
  }
}
