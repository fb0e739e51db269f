import { once } from 'node:events'
import { existsSync, linkSync, readdirSync, readlinkSync, rmSync, statSync, utimesSync } from 'node:fs'
import { connect, type Socket } from 'node:net'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { hasCode, readJson, writeDraft } from '#core/private-files'
import { sleep } from '#core/timing'
import { folderIdentity, type ServerFolder } from './folder.ts'
import { isAlive } from './processes.ts'

/*
 * Node has no file locks, so the lock is a series of numbered lease files. The highest belongs to
 * the supervisor for as long as it answers on its port. A successor creates the next number, which
 * only one process can do; nothing is ever deleted to make room, so there is no race to lose.
 */

export interface Lease {
  pid: number
  /** Where the supervisor listens for its users. */
  port: number
  /** A user sends `key` and gets `answer`: both then know that the other can read the folder. */
  key: string
  answer: string
  place: string
  folder: string
}

/** An open connection to the supervisor. The server runs for as long as there is one. */
export interface Attachment {
  socket: Socket
  lines: AsyncIterator<string>
}

export const HEARTBEAT_MS = 1000
const ABANDONED_MS = 10_000
const ANSWER_TIMEOUT_MS = 60_000

const leasePath = (folder: ServerFolder, number: number): string => join(folder.root, `lease-${number}`)

function leaseNumbers(folder: ServerFolder): number[] {
  return readdirSync(folder.root).flatMap((name) => (/^lease-\d+$/.test(name) ? [Number(name.slice(6))] : []))
}

export function newestLease(folder: ServerFolder): number {
  return Math.max(0, ...leaseNumbers(folder))
}

/** Names the machine or container within which process ids and loopback ports mean something. */
function place(): string {
  const namespaces = ['/proc/self/ns/net', '/proc/self/ns/pid'].filter((path) => existsSync(path))
  return [hostname(), ...namespaces.map((path) => readlinkSync(path))].join(' ')
}

/** Connects to the holder of a lease; null when it is gone. */
export async function attachTo(folder: ServerFolder, number: number): Promise<Attachment | null> {
  const path = leasePath(folder, number)
  const lease = readJson<Lease>(path)
  if (!lease) return null
  const attachment = lease.folder === folderIdentity(folder.root) && isAlive(lease.pid) ? await greet(lease) : null
  if (!attachment && lease.place !== place()) await waitUntilAbandoned(path, lease)
  return attachment
}

async function greet(lease: Lease): Promise<Attachment | null> {
  const socket = connect(lease.port, '127.0.0.1')
  const reader = createInterface({ input: socket }).on('error', () => {})
  const lines = reader[Symbol.asyncIterator]()
  const silence = new Error(`its supervisor (process ${lease.pid}) does not answer`)
  socket.on('error', () => {}).setTimeout(ANSWER_TIMEOUT_MS, () => socket.destroy(silence))
  try {
    await once(socket, 'connect')
    socket.write(`${lease.key}\n`)
    if ((await lines.next()).value === lease.answer) return { socket: socket.setTimeout(0), lines }
  } catch (error) {
    // Anything else, such as running out of descriptors, does not show that the holder is gone.
    if (!['ECONNREFUSED', 'ECONNRESET', 'EPIPE'].some((code) => hasCode(error, code))) throw error
  }
  socket.destroy()
  return null
}

/** A holder in another container cannot be asked, and a second server would corrupt its data. */
async function waitUntilAbandoned(path: string, lease: Lease): Promise<void> {
  const lastBeat = (): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0
  const first = lastBeat()
  const deadline = Math.min(first, Date.now()) + ABANDONED_MS
  while (Date.now() < deadline) {
    await sleep(100)
    if (lastBeat() > first) {
      throw new Error(`it is in use in another container or on another machine (${lease.place.split(' ')[0]})`)
    }
  }
}

/** Takes the lock and gives the lease's path; null when another supervisor has it. */
export async function takeLease(folder: ServerFolder, own: Omit<Lease, 'place' | 'folder'>): Promise<string | null> {
  const newest = newestLease(folder)
  const holder = await attachTo(folder, newest)
  holder?.socket.destroy()
  if (holder) return null

  const path = leasePath(folder, newest + 1)
  const draft = writeDraft(path, { ...own, place: place(), folder: folderIdentity(folder.root) })
  try {
    linkSync(draft, path)
  } catch (error) {
    if (hasCode(error, 'EEXIST')) return null
    throw error
  } finally {
    rmSync(draft)
  }
  // A process that was held up can create a number that has since been used and cleared away.
  if (newestLease(folder) !== newest + 1) return null
  for (const old of leaseNumbers(folder).filter((number) => number <= newest)) {
    rmSync(leasePath(folder, old), { force: true })
  }
  return path
}

/** Marks when the holder was last alive. False when the lease has been deleted. */
export function stampLease(path: string, time: Date): boolean {
  try {
    utimesSync(path, time, time)
    return true
  } catch (error) {
    return !hasCode(error, 'ENOENT')
  }
}
