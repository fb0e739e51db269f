import { existsSync } from 'node:fs'
import type { Logger } from '#core'
import { ChainsinkError, describeError } from '#core/errors'
import { registerUrlSecrets } from '#core/redact'
import { backoffMs, sleep } from '#core/timing'
import { describeWriteError } from '../outage.ts'
import { attach, nextNotice } from './attach.ts'
import { createServerFolder, type ServerFolder } from './folder.ts'
import type { Attachment } from './lease.ts'

export interface EmbeddedDatabase {
  /** Holds the password. It stays valid when the server restarts. */
  url: string
  /** For the last user of the server, resolves once it has shut down. */
  close(): Promise<void>
}

const LOST_SUPERVISORS = 3

/**
 * Opens the PostgreSQL server kept in `dataDir`, creating and starting it if need be. Any number of
 * processes share it, and it stops when the last of them closes it or ends.
 */
export async function openEmbedded(dataDir: string, log: Logger): Promise<EmbeddedDatabase> {
  try {
    const folder = createServerFolder(dataDir)
    if (!existsSync(folder.data)) log.info({ folder: folder.root }, 'creating the embedded database')
    for (let tries = 0; tries < LOST_SUPERVISORS; tries++) {
      const attachment = await attach(folder)
      const url = await readyUrl(attachment, log)
      if (url) return hold(folder, attachment, url, log)
    }
    throw new Error('its supervisor keeps stopping')
  } catch (cause) {
    const message = `The embedded database in ${dataDir} could not be opened: ${describeError(cause)}.`
    throw new ChainsinkError('embedded_database', message, {
      remedy: 'Put that right, or set database.url to use another PostgreSQL server.',
      cause,
    })
  }
}

/** Waits for the server to take connections. Null when the supervisor goes first. */
async function readyUrl(attachment: Attachment, log: Logger): Promise<string | null> {
  for (let notice = await nextNotice(attachment); notice; notice = await nextNotice(attachment)) {
    if (notice.state === 'ready') {
      registerUrlSecrets(notice.url)
      return notice.url
    }
    if (notice.state === 'failed') {
      await detach(attachment)
      throw new Error(notice.reason)
    }
    log.warn({ reason: describeWriteError(notice.reason) }, 'embedded database is restarting')
  }
  attachment.socket.destroy()
  return null
}

async function detach({ socket }: Attachment): Promise<void> {
  if (!socket.closed) await new Promise((resolve) => socket.ref().once('close', resolve).end())
}

/** Stays attached until closed, and replaces a supervisor that is killed. */
function hold(folder: ServerFolder, first: Attachment, url: string, log: Logger): EmbeddedDatabase {
  let attachment = Promise.resolve(first)
  let closed = false

  const follow = async (current: Attachment): Promise<void> => {
    if (closed) return
    // An open database alone does not keep the process running.
    current.socket.unref()
    for (let now = await readyUrl(current, log); now; now = await readyUrl(current, log)) {
      if (now === url) log.info({}, 'embedded database is back')
      else log.error({}, 'embedded database came back at another address; restart this process')
    }
  }
  const keep = async (): Promise<void> => {
    for (let failures = 0; !closed; failures++) {
      try {
        if (failures > 0) {
          if (!existsSync(folder.data)) return log.error({ folder: folder.root }, 'embedded database was deleted')
          attachment = attach(folder)
        }
        await follow(await attachment)
        failures = 0
      } catch (error) {
        log.error({ error: describeError(error) }, 'embedded database is down')
        await sleep(backoffMs(failures, 100, 2000))
      }
    }
  }
  void keep()

  return {
    url,
    close: async () => {
      closed = true
      await attachment.then(detach, () => {})
    },
  }
}
