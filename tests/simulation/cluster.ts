import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import { type Child, spawnNode } from '../support/child.ts'
import type { DatabaseProxy } from './database-proxy.ts'
import type { Journal } from './journal.ts'
import { waitFor } from './patience.ts'

/** One `chainsink start`, with its own way to the database, which tells whose commit is whose. */
export class Indexer {
  /** Null while it does not answer. */
  url: string | null = null
  /** How often it has taken up a source. */
  sessions = 0
  private child: Child | null = null
  private logged = 0

  constructor(
    private readonly number: number,
    readonly databaseUrl: string,
    private readonly journal: Journal,
  ) {}

  get isRunning() {
    return this.child !== null
  }

  async start(root: string, folder: string) {
    const env = { DATABASE_URL: this.databaseUrl }
    this.child = spawnNode([join(root, 'bin', 'chainsink.js'), 'start'], { cwd: folder, env })
    this.logged = 0
    await waitFor('the indexer to start', () => this.check() ?? this.url)
  }

  async stop() {
    const { child } = this
    if (!child) return
    child.signal('SIGTERM')
    await waitFor('the indexer to stop', () => !child.running)
    await this.kill()
    const code = await child.exited
    if (code !== 0) throw new Error(`The indexer ended with ${code} after SIGTERM: ${child.stderr.slice(-1000)}`)
  }

  async kill() {
    const { child } = this
    this.readLog()
    this.child = this.url = null
    await child?.kill()
  }

  /** Gives the function that thaws it. */
  freeze() {
    const { child, url } = this
    child?.signal('SIGSTOP')
    this.url = null
    return () => {
      child?.signal('SIGCONT')
      this.url = url
    }
  }

  /** Throws if it has ended by itself, or given up on a source. */
  check() {
    const stopped = this.readLog().find(({ msg }) => msg === 'source stopped')
    if (stopped) throw new Error(`${stopped.source} gave up: ${stopped.error}`)
    if (this.child?.running === false) throw new Error(`The indexer ended by itself: ${this.child.stderr.slice(-2000)}`)
  }

  private readLog() {
    const unread = this.child?.stderr.slice(this.logged, this.child.stderr.lastIndexOf('\n') + 1) ?? ''
    this.logged += unread.length
    const lines = unread.split('\n').flatMap((line) => (line.startsWith('{"') ? JSON.parse(line) : []))
    for (const { level, time, ...line } of lines) {
      this.journal.lines.push({ process: this.number, msg: line.msg, ...line })
      if (line.msg === 'listening') this.url = line.url
      if (line.msg === 'indexing') this.sessions++
      if (line.msg === 'reorg undone') this.journal.met.push(`rewind of ${line.depth}`)
    }
    return lines
  }
}

/** The processes under test. They share a folder and a config. */
export class Cluster {
  readonly indexers: Indexer[] = []
  private readonly folder = mkdtempSync(join(tmpdir(), 'chainsink-simulated-'))
  private turn = 0

  /** `root` is the package whose command is run. */
  constructor(
    private readonly root: string,
    private readonly proxy: DatabaseProxy,
    private readonly journal: Journal,
  ) {}

  async start(count: number, config: object) {
    this.configure(config)
    for (let number = 1; number <= count; number++)
      this.indexers.push(new Indexer(number, await this.proxy.addUrl(), this.journal))
    await Promise.all(this.indexers.map((indexer) => indexer.start(this.root, this.folder)))
  }

  /** One process after the other. */
  async restart(config: object) {
    this.configure(config)
    await this.proxy.holdingTraps(async () => {
      for (const indexer of this.indexers.filter(({ isRunning }) => isRunning)) {
        await indexer.stop()
        await indexer.start(this.root, this.folder)
      }
    })
  }

  /** As a service manager would, it restarts a process that was killed, unless another is there to take over. */
  async supervise() {
    for (const indexer of this.indexers) indexer.check()
    if (this.indexers.some(({ isRunning }) => isRunning)) return
    // A start is not retried, so it must not be the one to be cut.
    await this.proxy.holdingTraps(() => this.indexers[0]!.start(this.root, this.folder))
  }

  /** As a load balancer would, it gives each process that answers in turn. */
  nextUrl(): string | undefined {
    const urls = this.indexers.flatMap(({ url }) => url ?? [])
    return urls[this.turn++ % urls.length]
  }

  async hasNoStreams() {
    const metrics = this.indexers.flatMap(({ url }) =>
      url ? fetch(`${url}/metrics`).then((reply) => reply.text()) : [],
    )
    return (await Promise.all(metrics)).every((text) => /^chainsink_streams 0$/m.test(text))
  }

  connectedThrough(databaseUrl: string) {
    return this.indexers.find((indexer) => indexer.databaseUrl === databaseUrl)!
  }

  async stop() {
    await Promise.all(this.indexers.map((indexer) => indexer.stop()))
  }

  async close() {
    await Promise.all(this.indexers.map((indexer) => indexer.kill()))
    rmSync(this.folder, { recursive: true, force: true })
  }

  private configure(config: object) {
    writeFileSync(join(this.folder, 'config.toml'), stringify(config))
  }
}
