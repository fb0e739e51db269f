import { SseClient } from '../support/sse.ts'
import { checkConsumer, checkFinality, checkNoGap } from './checks.ts'
import type { Cluster } from './cluster.ts'
import type { Journal } from './journal.ts'
import { waitFor } from './patience.ts'
import type { Source } from './source.ts'

const RECONNECT_MS = 200
const RANDOM_RESUMES = 2

function newClient() {
  const client = new SseClient('http://127.0.0.1/v1/events/stream?from_block=0', {})
  // Otherwise it would be kept, with its frames, until the last seed has run.
  void client.close()
  return client
}

/** Leaves `client` as `original` was after that many frames, as if the rest had been lost with the connection. */
function cutAfter(frames: number, original: SseClient, client = original) {
  client.disconnect()
  const kept = original.frames.slice(0, frames)
  client.frames.splice(0, client.frames.length, ...kept)
  client.lastEventId = kept.findLast(({ id }) => id)?.id
  return client
}

/** The stream's clients. One stays connected if it can, one comes and goes, and more resume at the very end. */
export class Streams {
  private readonly steady = newClient()
  private readonly flaky = newClient()
  private readonly clients = new Map([
    [this.steady, 'the steady client'],
    [this.flaky, 'the flaky client'],
  ])
  private readonly connecting = new Set<SseClient>()
  /** The last frame of each client when it was last checked for gaps. */
  private readonly checked = new Map<SseClient, unknown>()
  /** They have not connected since a failover, and will at the end, when the feed has grown past their positions. */
  private readonly sleepers: SseClient[] = []
  /** Those whose positions a failover may have lost. */
  private readonly refusable = new Set<SseClient>()
  private failure: Error | undefined
  private flakyIsAway = false
  private timer: NodeJS.Timeout | undefined

  constructor(
    private readonly cluster: Cluster,
    private readonly sources: Source[],
    private readonly journal: Journal,
  ) {}

  start() {
    this.timer = setInterval(() => this.connect(), RECONNECT_MS)
    this.connect()
  }

  /** The flaky client loses its connection and its last frames. It stays away until `comeBack`. */
  drop(lostFrames: number) {
    this.flakyIsAway = true
    cutAfter(Math.max(0, this.flaky.frames.length - lostFrames), this.flaky)
    this.journal.met.push('stream dropped')
  }

  comeBack() {
    this.flakyIsAway = false
  }

  /** Call it before the database loses commits. */
  expectRefusals() {
    this.sleepers.push(cutAfter(this.steady.frames.length, this.steady, newClient()))
    for (const client of [...this.clients.keys(), ...this.sleepers]) this.refusable.add(client)
  }

  /** Swaps in clients that dropped long ago: at each first event that was later retracted, and at some other frames. */
  async resumeLate(random: () => number) {
    // While a process has any client, it would serve these from its memory and not from the stored feed.
    this.dismissAll()
    await waitFor('every stream to close', () => this.cluster.hasNoStreams())

    const { frames } = this.steady
    const firstRetracted = frames.flatMap(({ event, data }, at) => {
      if (event !== 'retract') return []
      const held = cutAfter(at, this.steady, newClient()).events
      const first = held.find((one) => one.source === data.source && one.block_number >= data.from_block)
      return first ? frames.findIndex((frame) => frame.data === first) : []
    })
    const others = Array.from({ length: RANDOM_RESUMES }, () => Math.floor(random() * frames.length))
    for (const at of new Set([...firstRetracted, ...others])) {
      this.clients.set(cutAfter(at + 1, this.steady, newClient()), `a client that resumed after frame ${at}`)
      this.journal.met.push(`late resume from ${firstRetracted.includes(at) ? 'a retracted event' : 'any frame'}`)
    }
    for (const client of this.sleepers) this.clients.set(client, 'a client that slept through a failover')
    this.connect()
  }

  /** Whether the steady client has had each source's newest event of the first token. */
  isLevel() {
    const { events } = this.steady
    return this.sources.every(({ due, network }) => {
      const newest = due.findLast(({ token }) => token === network.tokens[0])
      return !newest || events.some((event) => event.tx_hash === newest.txHash)
    })
  }

  /** Throws at what must never happen. */
  check() {
    if (this.failure) throw this.failure
    for (const [client, who] of this.clients) {
      if (this.checked.get(client) === client.frames.at(-1)) continue
      this.checked.set(client, client.frames.at(-1))
      for (const source of this.sources) {
        checkNoGap(source, who, client.events)
        checkFinality(source, client.frames)
      }
    }
  }

  checkCaughtUp() {
    for (const [client, who] of this.clients)
      for (const source of this.sources) checkConsumer(source, who, client.events)
  }

  close() {
    clearInterval(this.timer)
    this.dismissAll()
  }

  private dismissAll() {
    for (const client of this.clients.keys()) client.disconnect()
    this.clients.clear()
  }

  private connect() {
    for (const client of this.clients.keys()) {
      const last = client.frames.at(-1)
      if (last?.event === 'error') this.refused(client, JSON.stringify(last.data))
      const isAway = () => !this.clients.has(client) || (client === this.flaky && this.flakyIsAway)
      const url = client.connected || this.connecting.has(client) || isAway() ? undefined : this.cluster.nextUrl()
      if (!url) continue
      this.connecting.add(client)
      const from = client.lastEventId
      void client
        .resume(url)
        .then(() => {
          // It was dropped meanwhile.
          if (isAway() || client.lastEventId !== from) client.disconnect()
        })
        .catch(({ message }) => /^The stream gave 4/.test(message) && this.refused(client, message))
        .finally(() => this.connecting.delete(client))
    }
  }

  /** A client whose position was lost starts afresh. Any other refusal is a finding. */
  private refused(client: SseClient, reply: string) {
    if (reply.includes('bad_position') && this.refusable.delete(client)) {
      cutAfter(0, client)
      this.journal.met.push('lost position refused')
    } else this.failure ??= new Error(`The stream refused ${this.clients.get(client)}: ${reply}`)
  }
}
