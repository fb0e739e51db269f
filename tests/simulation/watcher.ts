import { AssertionError } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { checkWholeBlocks } from './checks.ts'
import { RollupChecks } from './rollups.ts'
import type { Server } from './server.ts'
import { readSnapshot, type Snapshot } from './snapshot.ts'
import type { Source } from './source.ts'

const READ_EVERY_MS = 100
/** Connection failures and shutdowns; any other error of the reader is a finding. */
const OUTAGE = /^(E[A-Z]+|57P0\d|08\d+)$|Connection terminated/

/** Reads the database all through a run, as a user's program would, and checks each state that it sees. */
export class Watcher {
  readonly latest = new Map<Source, Snapshot>()
  readonly rollups: RollupChecks
  failure: unknown
  private ended = false
  private running: Promise<void> | undefined
  /** Which transactions had ended before the latest read. */
  private readAt = ''

  constructor(
    private readonly server: Server,
    private readonly sources: Source[],
  ) {
    this.rollups = new RollupChecks(server)
  }

  start() {
    this.running = this.keepReading()
  }

  /** Brings `latest` up to date, unless the database is away. */
  async read() {
    try {
      const [{ now }] = await this.server.prepared('now', 'select pg_current_snapshot()::text as now', [])
      if (now === this.readAt && this.latest.size > 0) return true
      for (const source of this.sources) {
        const seen = await readSnapshot(this.server, source)
        if (!isDeepStrictEqual(seen, this.latest.get(source))) checkWholeBlocks(source, seen)
        this.latest.set(source, seen)
      }
      await this.rollups.checkNowAndThen()
      this.readAt = now
      return true
    } catch (error: any) {
      if (error instanceof AssertionError || !OUTAGE.test(error.code ?? error.message)) this.failure ??= error
      this.readAt = ''
      return false
    }
  }

  async stop() {
    this.ended = true
    await this.running
  }

  private async keepReading() {
    for (; !this.ended; await sleep(READ_EVERY_MS)) await this.read()
  }
}
