import { join } from 'node:path'
import { describeWith } from './optional.ts'

const root = process.env.CHAINSINK_TEST_DATA

/** A suite that needs the recorded network data. */
export const describeRecorded = describeWith(Boolean(root), 'recorded data (set CHAINSINK_TEST_DATA)')

/** Call it inside a test or hook: the body of a skipped suite still runs. */
export function recordedPath(...parts: string[]) {
  if (!root) throw new Error('CHAINSINK_TEST_DATA is not set')
  return join(root, ...parts)
}
