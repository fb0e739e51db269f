import { type SpawnOptions, spawn } from 'node:child_process'
import { closeAtEnd } from './cleanup.ts'
import { OPTIMIZE_LATE } from './paths.ts'
import { until } from './until.ts'

/** Variables that would override a test's config. */
const OVERRIDES = /^(DATABASE_URL|PORT|INDEXER_.*)$/

export type Child = ReturnType<typeof spawnNode>

/** Runs Node with its output recorded. It is killed at the end of the test file if it still runs. */
export function spawnNode(args: string[], { env, input, ...options }: SpawnOptions & { input?: string } = {}) {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OVERRIDES.test(name)))
  // Another user may not be able to read the checkout.
  const flags = options.uid === undefined ? ['--require', OPTIMIZE_LATE] : []
  const node = spawn(process.execPath, [...flags, ...args], {
    ...options,
    stdio: 'pipe',
    env: { ...inherited, ...env },
  })
  node.stdin.on('error', () => {}).end(input)
  const child = {
    pid: node.pid!,
    stdout: '',
    stderr: '',
    running: true,
    /** The exit code; null when a signal ended it. */
    exited: new Promise<number | null>((resolve, reject) => {
      node.on('error', reject).on('close', (code) => {
        child.running = false
        resolve(code)
      })
    }),
    /** The JSON lines on stderr so far. */
    get logs(): any[] {
      const lines = child.stderr.split('\n').slice(0, -1)
      return lines.filter((line) => /^\{".*\}$/.test(line)).map((line) => JSON.parse(line))
    },
    describe: () => `node ${args.join(' ')}\n${child.stdout.slice(-3000)}\n${child.stderr.slice(-8000)}`,
    signal: (signal: NodeJS.Signals) => void node.kill(signal),
    /** Like `until`, but fails with the output, and at once if the process ends first. */
    waitFor: <Value>(check: () => Value | Promise<Value>, what = String(check)) =>
      until(
        async () => {
          const ended = !child.running
          const value = await check()
          if (!value && ended) throw new Error(`Exited (${await child.exited}) before ${what}: ${child.describe()}`)
          return value
        },
        { what: () => `${what}: ${child.describe()}` },
      ),
    stop: async (signal: NodeJS.Signals = 'SIGTERM') => {
      node.kill(signal)
      await child.waitFor(() => !child.running, `the exit after ${signal}`)
      return child.exited
    },
    kill: closeAtEnd(async () => {
      node.kill('SIGKILL')
      await child.exited
    }),
  }
  for (const stream of ['stdout', 'stderr'] as const) {
    node[stream].setEncoding('utf8').on('data', (text) => {
      child[stream] += text
    })
  }
  return child
}
