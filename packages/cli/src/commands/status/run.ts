import { withStore } from '#app/service'
import { readStatus } from '#sink/lanes'
import { statusLines } from '../../terminal/status-lines.ts'
import type { GlobalOptions } from '../define.ts'

export async function status(options: GlobalOptions & { json?: boolean }): Promise<void> {
  const found = await withStore(options, ({ db }) => db.snapshot(readStatus))
  console.log(options.json ? JSON.stringify(found, null, 2) : statusLines(found).join('\n'))
}
