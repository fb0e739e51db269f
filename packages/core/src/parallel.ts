/** Runs `work` on each item, `limit` at a time. After a failure it begins no more, and throws once the rest have ended. */
export async function inParallel<Item>(
  items: Item[],
  limit: number,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = []
  const waiting = items.values()
  async function takeInTurn(): Promise<void> {
    for (const item of waiting) {
      await work(item).catch((error) => failures.push(error))
      if (failures.length > 0) return
    }
  }
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, takeInTurn))
  if (failures.length > 0) throw failures[0]
}
