import { href } from './route.ts'
import { list } from './saved.ts'
import { sqlApi } from './sql-client.ts'

const PATIENCE_MS = 15_000

/** An address that names no page opens the board, if there is one that this visitor can see. */
export async function goHome(): Promise<void> {
  if (location.hash !== '') return
  const options = { signal: AbortSignal.timeout(PATIENCE_MS) }
  try {
    if (!(await sqlApi.sqlInfo(options)).enabled) return
    const { data } = await list('boards', options)
    if (data.length > 0 && location.hash === '') history.replaceState(null, '', href('board'))
  } catch {
    // The overview says what is wrong with the server.
  }
}
