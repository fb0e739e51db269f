import { ChainsinkError, chunks, type DecodedBlock, isPattern, type Logger, untilAborted } from '#core'
import { eventsOf } from '#sink/user-tables'
import type { Outside } from '#sink/write'
import type { RegisteredAddress } from '../read/registrations.ts'
import { nodeOf } from './ask.ts'
import { describeFailure } from './code-place.ts'
import type { Handlers, Registering } from './define.ts'
import { type EventTest, forSource, namesIn, type SourceScope } from './select.ts'
import { shown } from './shown.ts'
import { placeOf } from './step.ts'
import type { Chain, HandlerEvent } from './types.ts'
import { WaitingChain } from './waiting-chain.ts'

/** They have no tables and so no order. This many run at once, which lets their reads share requests. */
const AT_ONCE = 1000
const TIMEOUT_MS = 60_000

/** What a handler that `register` added has returned, as a list. */
export function addressesIn(returned: unknown): string[] {
  const listed = [returned].flat().filter((one) => one != null)
  if (listed.every((one) => typeof one === 'string')) return listed
  throw new Error(`it must return an address, a list of addresses or nothing, not ${shown(returned)}`)
}

/** The handlers that register addresses for one source. */
export class Registrars {
  private readonly handlers: (Registering & { takes: EventTest })[]
  private readonly scope: SourceScope
  private readonly log: Logger
  private readonly timeoutMs: number

  constructor(handlers: Handlers, scope: SourceScope, log: Logger, timeoutMs = TIMEOUT_MS) {
    // A JavaScript module may have made its handlers with an earlier release.
    const own = (handlers.registering ?? []).filter(({ entry }) =>
      scope.contracts.some(({ name, registered }) => registered && name === entry),
    )
    this.handlers = forSource(own, scope)
    this.scope = scope
    this.log = log
    this.timeoutMs = timeoutMs
  }

  get isIdle(): boolean {
    return this.handlers.length === 0
  }

  async runOn(outside: Outside, blocks: DecodedBlock[]): Promise<RegisteredAddress[]> {
    const { name } = this.scope
    const due = [...eventsOf(name, blocks, namesIn(this.handlers))].flatMap((event) =>
      this.handlers.filter(({ takes }) => takes(event)).map((handler) => ({ event, handler })),
    )
    const found: RegisteredAddress[][] = []
    for (const group of chunks(due, AT_ONCE)) {
      const numbers = group.map(({ event }) => event.block_number)
      const waiting = new WaitingChain(outside, name, { from: Math.min(...numbers), to: Math.max(...numbers) })
      const running = group.map(({ event, handler }) =>
        waiting.at(event, (chain) => this.runInTime(handler, event, chain)),
      )
      found.push(...(await untilAborted(Promise.all(running), nodeOf(outside).signal)))
    }
    return found.flat()
  }

  /** The clock stands while it waits for a read, since a node that is slow is not the handler's fault. */
  private runInTime(handler: Registering, event: HandlerEvent, chain: Chain): Promise<RegisteredAddress[]> {
    return new Promise((resolve, reject) => {
      let reads = 0
      const timer = setTimeout(() => {
        if (reads > 0) return
        const message = `The handler that registers "${handler.entry}" took longer than ${this.timeoutMs / 1000} s on ${placeOf(event)}.`
        reject(new ChainsinkError('handler_timeout', message, { retryable: true }))
      }, this.timeoutMs).unref()
      const read: Chain['read'] = (call) => {
        reads++
        return chain.read(call).finally(() => {
          reads--
          timer.refresh()
        })
      }
      this.run(handler, event, { read })
        .then(resolve, reject)
        .finally(() => clearTimeout(timer))
    })
  }

  /** A failure is never a dead letter, since all later events of the address would be missing. */
  private async run(
    { entry, handle, addedAt }: Registering,
    event: HandlerEvent,
    chain: Chain,
  ): Promise<RegisteredAddress[]> {
    let returned: string[]
    try {
      // A copy, since the event has yet to be stored.
      returned = addressesIn(await handle(structuredClone(event), {}, chain))
    } catch (cause) {
      const message = `The handler that registers "${entry}" failed on ${placeOf(event)}: ${describeFailure(cause, addedAt)}.`
      throw new ChainsinkError('handler_failed', message, { remedy: 'Mend it and change app_version.', cause })
    }
    return returned.flatMap((text) => {
      const address = this.scope.spellAddress(text)
      if (address !== null && !isPattern(address)) return [{ entry, address, block: event.block_number }]
      // Anyone can emit any text, and what is no address has no events to lose.
      this.log.warn(
        { contract: entry, event: placeOf(event), returned: shown(text) },
        'not an address, so not registered',
      )
      return []
    })
  }
}
