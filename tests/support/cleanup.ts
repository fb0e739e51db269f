const pending = new Set<() => Promise<void>>()

/** Gives a `close` that runs once, and at the end of the test file if nobody has called it. */
export function closeAtEnd(close: () => Promise<void>) {
  let closing: Promise<void> | undefined
  const closeOnce = () => {
    pending.delete(closeOnce)
    closing ??= close()
    return closing
  }
  pending.add(closeOnce)
  return closeOnce
}

/** Newest first, so that a process goes before its database. */
export async function closeEverything() {
  const failures: unknown[] = []
  for (const close of [...pending].reverse()) await close().catch((error) => failures.push(error))
  if (failures.length > 0) throw new AggregateError(failures, 'Cleaning up failed')
}
