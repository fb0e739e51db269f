import { mkdirSync } from 'node:fs'
import { type CommandContext, withStore } from '#app/service'
import { ChainsinkError, ConfigError, describeError, pause, spanMs } from '#core'
import { BLOCK_VIEWS, type FolderUpdate, updateFolder } from '#query/export'
import { stopSignal } from '../../stop-signal.ts'
import { tableLines } from '../../terminal/table.ts'
import type { GlobalOptions } from '../define.ts'
import { asUsage, readWithoutTimeout } from './run.ts'

interface FolderOptions extends GlobalOptions {
  to: string
  every?: string
}

/** `export --to` */
export async function exportFolder(name: string | undefined, options: FolderOptions): Promise<void> {
  const { to, every } = options
  const restMs = every === undefined ? undefined : spanMs(every)
  if (restMs === null || restMs === 0) throw new ConfigError('--every must be a span such as 30s, 5min or 1h.')
  await withStore(options, async (context) => {
    makeDirectory(to)
    const signal = stopSignal(context.log)
    const update = (): Promise<FolderUpdate[]> =>
      updateAll(context, name === undefined ? BLOCK_VIEWS : [name], to, signal)
    if (restMs !== undefined) return keepUpdating(context, update, restMs, signal)
    const updates = await update().catch((error: unknown) => {
      if (!signal.aborted) throw error
      throw new ChainsinkError('stopped', 'The export was stopped.', { remedy: 'Run it again to go on.' })
    })
    const rows = updates.map(({ view, rows, files, written, removed }) => [view, rows, files, written, removed])
    console.log(tableLines(['view', 'final rows', 'files', 'written', 'removed'], rows).join('\n'))
  }).catch(asUsage)
}

function makeDirectory(path: string): void {
  try {
    mkdirSync(path, { recursive: true })
  } catch (cause) {
    throw new ConfigError(`--to must name a folder that can be written to: ${describeError(cause)}.`, { cause })
  }
}

async function updateAll(
  context: CommandContext,
  names: string[],
  to: string,
  signal: AbortSignal,
): Promise<FolderUpdate[]> {
  const updates: FolderUpdate[] = []
  for (const name of names)
    updates.push(await readWithoutTimeout(context, (snapshot) => updateFolder(snapshot, name, to, signal)))
  return updates
}

async function keepUpdating(
  { log }: CommandContext,
  update: () => Promise<FolderUpdate[]>,
  restMs: number,
  signal: AbortSignal,
): Promise<void> {
  for (let first = true; !signal.aborted; first = false) {
    try {
      for (const done of await update()) if (first || done.written + done.removed > 0) log.info({ ...done }, 'exported')
    } catch (error) {
      if (signal.aborted) return
      if (!(error instanceof ChainsinkError && error.retryable)) throw error
      log.warn({ error: describeError(error) }, 'the export will be tried again')
    }
    await pause(restMs, signal)
  }
}
