import { closeSync, existsSync, fstatSync, openSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { giveToFolderOwner } from '#core/private-files'
import { sleep } from '#core/timing'
import type { Binaries } from './binaries.ts'
import { folderIdentity, type ServerFolder } from './folder.ts'
import { commandLine } from './processes.ts'

const LARGEST_LOG_BYTES = 8 * 2 ** 20
const POLL_MS = 10

export interface Postmaster {
  exited: Promise<void>
  stop(): Promise<void>
}

export function settingArguments(settings: Record<string, string | number>): string[] {
  return Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`])
}

/** It shows in the server's command line, which is how an orphan is told from an unrelated process. */
export function clusterName(folder: ServerFolder): string {
  return `chainsink-${folderIdentity(folder.root)}-db`
}

function readPidFile(folder: ServerFolder): { pid: number; ready: boolean } | null {
  try {
    const lines = readFileSync(join(folder.data, 'postmaster.pid'), 'utf8').split('\n')
    // Single-user mode writes its id negated.
    return { pid: Math.abs(Number(lines[0])), ready: lines[7]?.trim() === 'ready' }
  } catch {
    return null
  }
}

/** Shuts down a server whose supervisor was killed. Any other process with the recorded id is left alone. */
export async function clearPidFile(folder: ServerFolder, binaries: Binaries): Promise<void> {
  const pid = readPidFile(folder)?.pid
  if (pid) {
    const isOrphan = (): boolean => commandLine(pid).includes(clusterName(folder))
    try {
      if (isOrphan()) binaries.interrupt(pid)
    } catch (error) {
      if (isOrphan()) throw error
    }
    while (isOrphan()) await sleep(POLL_MS)
    const cwd = `/proc/${pid}/cwd`
    if (
      commandLine(pid).includes('postgres') &&
      existsSync(cwd) &&
      folderIdentity(cwd) === folderIdentity(folder.data)
    ) {
      throw new Error(`a server that chainsink did not start (process ${pid}) is running on it`)
    }
  }
  rmSync(join(folder.data, 'postmaster.pid'), { force: true })
}

/** Resolves once the server takes connections, or once it is no longer `wanted`. */
export async function startPostmaster(
  folder: ServerFolder,
  binaries: Binaries,
  port: number,
  wanted: () => boolean,
): Promise<Postmaster> {
  const settings = {
    cluster_name: clusterName(folder),
    listen_addresses: '127.0.0.1',
    port,
    unix_socket_directories: '',
    fsync: 'on',
  }
  const log = openLog(folder.log)
  const logStart = fstatSync(log).size
  const args = ['-D', join(binaries.home, 'data'), ...settingArguments(settings)]
  const child = binaries.spawn('postgres', args, ['ignore', log, log])
  closeSync(log)

  let ending: string | null = null
  const exited = new Promise<string>((resolve) => {
    child.on('error', (error) => resolve(error.message))
    child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`))
  }).then((how) => {
    ending = how
  })
  while (wanted()) {
    const state = readPidFile(folder)
    if (ending !== null) {
      const said = readFileSync(folder.log).subarray(logStart).toString().trim().slice(-1500)
      throw new Error(`the server stopped while starting (${ending}): ${said}`)
    }
    if (state?.ready && state.pid === child.pid) break
    await sleep(POLL_MS)
  }
  return {
    exited,
    stop: async () => {
      if (ending === null && child.pid) binaries.interrupt(child.pid)
      await exited
    },
  }
}

function openLog(path: string): number {
  if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > LARGEST_LOG_BYTES) renameSync(path, `${path}.old`)
  const log = openSync(path, 'a', 0o600)
  giveToFolderOwner(path)
  return log
}
