import { existsSync } from 'node:fs'
import { open, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { ConfigError } from './errors.ts'

/** Half a file must not pass for a whole one, or replace an earlier one, so it gets its name last. Returns its size. */
export async function writeWhole(
  path: string,
  content: AsyncIterable<Buffer | string> | Iterable<Buffer | string>,
  { mode, signal }: { mode?: number; signal?: AbortSignal } = {},
): Promise<number> {
  if (!existsSync(dirname(path))) throw new ConfigError(`There is no folder ${dirname(path)}.`)
  const partial = `${path}.${process.pid}.partial`
  const file = await open(partial, 'w', mode)
  try {
    for await (const piece of content) {
      signal?.throwIfAborted()
      await file.appendFile(piece)
    }
    await file.sync()
    const { size } = await file.stat()
    await file.close()
    await rename(partial, path)
    return size
  } catch (error) {
    await file.close()
    await rm(partial, { force: true })
    throw error
  }
}
