import { open } from 'node:fs/promises'
import { loadConfig } from '#app/config'
import { createLogger } from '#app/logging'
import { openStore } from '#app/service'
import { ChainsinkError, describeError, writeWhole } from '#core'
import { openSnapshot, restoreSnapshot, SNAPSHOT_MARK, takeSnapshot } from '#sink/snapshot'
import { listVersions } from '#sink/versions'
import { publishViews } from '#views'
import { logCommand, withAdminLog } from '../../control.ts'
import { stopSignal } from '../../stop-signal.ts'
import type { GlobalOptions } from '../define.ts'

export async function snapshot(path: string, options: GlobalOptions): Promise<void> {
  const bytes = await withAdminLog(options, 'snapshot', { file: path }, async ({ db, log }) => {
    try {
      await refuseOtherFile(path)
      return await writeWhole(path, takeSnapshot(db), { mode: 0o600, signal: stopSignal(log) })
    } catch (cause) {
      throw new ChainsinkError('snapshot_failed', `${path} was not written: ${describeError(cause)}`, { cause })
    }
  })
  console.log(`Wrote ${path} (${bytes.toLocaleString('en-US')} bytes).`)
}

/** An older snapshot is replaced, as a nightly backup wants. */
async function refuseOtherFile(path: string): Promise<void> {
  const file = await open(path).catch(() => null)
  if (!file) return
  try {
    const read = (await file.stat()).isFile() && (await file.read(Buffer.alloc(SNAPSHOT_MARK.length)))
    if (read && SNAPSHOT_MARK.startsWith(read.buffer.toString('utf8', 0, read.bytesRead))) return
    throw new Error('it exists, and is not a snapshot. Choose another name.')
  } finally {
    await file.close()
  }
}

export async function restore(path: string, options: GlobalOptions): Promise<void> {
  const config = await loadConfig(options.config)
  const log = createLogger(config.logLevel)
  const file = await openSnapshot(path)
  const store = await openStore(config, log)
  try {
    await restoreSnapshot(store.db, file, publishViews, log)
    // Logged afterwards, since the log is among what is restored.
    const versions = await logCommand(store.db, 'restore', { file: path }, () => listVersions(store.db))
    console.log(`Restored schema "${config.database.schema}" as of ${file.manifest.created_at}.`)
    const active = versions.find(({ status }) => status === 'active')?.appVersion ?? config.appVersion
    if (active !== config.appVersion)
      console.log(`Its active version is ${active}; the config has ${config.appVersion}.`)
  } finally {
    await file.close()
    await store.close()
  }
}
