import { readStatus } from '#sink'
import type { GlobalOptions } from '../commands/define.ts'
import { withStore } from '../store.ts'
import { statusLines } from '../terminal/status-lines.ts'

export async function status(options: GlobalOptions & { json?: boolean }): Promise<void> {
  const found = await withStore(options, ({ db }) => db.snapshot(readStatus))
  console.log(options.json ? JSON.stringify(found, null, 2) : statusLines(found).join('\n'))
}
