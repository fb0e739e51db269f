import { NodeError } from '#core'
import type { LedgerReading } from '../ledgers/ledger-meta.ts'

/** The ledgers next to a span, where they can be had. */
type Neighbours = Record<'before' | 'after', Promise<LedgerReading | undefined>>

function checkLink(parent: LedgerReading | undefined, child: LedgerReading | undefined): void {
  if (!parent || !child || child.sequence !== parent.sequence + 1 || child.parentHash === parent.hash) return
  const message = `In the data lake, ledger ${child.sequence} follows ${child.parentHash}, but the one before is ${parent.hash}.`
  throw new NodeError('unavailable', message, { block: child.sequence, remedy: 'Use another lake.' })
}

/** Either side of a broken link may be the wrong one, so each ledger waits until the next has named it as its parent. */
export async function* linkedLedgers(
  ledgers: AsyncGenerator<LedgerReading>,
  { before, after }: Neighbours,
): AsyncGenerator<LedgerReading> {
  let waiting: LedgerReading | undefined
  let failure: { error: unknown } | undefined
  const untilFailure = async function* (): AsyncGenerator<LedgerReading> {
    try {
      yield* ledgers
    } catch (error) {
      failure = { error }
    }
  }
  for await (const ledger of untilFailure()) {
    checkLink(waiting ?? (await before), ledger)
    if (waiting) yield waiting
    waiting = ledger
  }
  checkLink(waiting, await after)
  // A next ledger that cannot be had says nothing against this one.
  if (waiting) yield waiting
  if (failure) throw failure.error
}
