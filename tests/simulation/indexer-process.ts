import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { until } from '../support/until.ts'

const HERE = fileURLToPath(new URL('.', import.meta.url))

/** Drives `host.mjs` on one build of the product. */
export class IndexerProcess {
  /** Null while no indexer is serving. */
  url: string | null = null
  logs: any[] = []
  /** What it printed, if it ended without being killed. */
  crash: string | null = null
  private child: ChildProcess | null = null
  private answered = false
  private readonly root: string

  constructor(root: string) {
    this.root = root
  }

  /** Stops the indexer that runs, and starts one with this config, if any. */
  async run(config?: object) {
    if (!config && !this.child) return
    this.url = null
    this.answered = false
    this.child ??= this.spawn()
    this.child.send({ config, directory: HERE })
    await until(() => this.answered || this.crash || !this.child, {
      what: `the indexer to ${config ? 'start' : 'stop'}`,
    })
    if (this.crash) throw new Error(this.crash)
  }

  async kill() {
    const { child } = this
    this.child = this.url = this.crash = null
    if (child?.kill('SIGKILL')) await once(child, 'exit')
  }

  private spawn() {
    const child = fork(`${HERE}host.mjs`, [this.root], { execArgv: [], stdio: ['ignore', 'ignore', 'pipe', 'ipc'] })
    let stderr = ''
    child.stderr!.on('data', (text) => {
      stderr += text
    })
    child.on('message', (message: any) => {
      if (message.log) return void this.logs.push(message.log)
      this.url = message.url
      this.answered = true
    })
    child.on('close', (code) => {
      if (this.child === child) this.crash = `The indexer ended by itself (${code}): ${stderr}`
    })
    return child.on('error', () => {})
  }
}
