import { describeError } from '#core/errors'

const RESUMES = 'Nothing is lost, and indexing resumes by itself.'
/** PostgreSQL's `disk_full`, whatever language the server speaks. */
const DISK_FULL = '53100'

export const OUTAGE_REMEDY = `Check that PostgreSQL is running and has disk space. ${RESUMES}`

/** As `describeError`, with what to do about a full disk. */
export function describeWriteError(error: unknown): string {
  const said = describeError(error)
  const full = (error as { code?: unknown } | null)?.code === DISK_FULL || said.includes('No space left on device')
  return full ? `The database's disk is full (${said}). Free some space or enlarge the disk. ${RESUMES}` : said
}
