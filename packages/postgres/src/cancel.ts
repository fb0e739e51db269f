import type { Database, Transaction } from './database.ts'

/** A transaction whose running statement is cancelled when the signal aborts. A `timeoutMs` of 0 sets no limit. */
export function cancellableTransaction<Result>(
  db: Database,
  { timeoutMs = 0, signal }: { timeoutMs?: number; signal?: AbortSignal },
  work: (tx: Transaction) => Promise<Result>,
): Promise<Result> {
  return db.transaction(async (tx) => {
    const [backend] = await tx.rows<{ pid: number }>(
      `set local statement_timeout = ${timeoutMs}; select pg_backend_pid() as pid`,
    )
    let cancelling: Promise<unknown> | undefined
    const cancel = (): void => {
      cancelling = db.direct.rows('select pg_cancel_backend($1)', [backend?.pid]).catch(() => {})
    }
    signal?.throwIfAborted()
    signal?.addEventListener('abort', cancel)
    try {
      return await work(tx)
    } finally {
      signal?.removeEventListener('abort', cancel)
      await cancelling
    }
  })
}
