import { spawn } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { cpuSeconds, peakRssMiB, processTree } from './usage.mjs'

const POLL_MS = 25
const STOP_MS = 15_000
const KEPT_OUTPUT = 64_000
const running = new Set()

function kill(child) {
  if (!running.has(child)) return
  for (const pid of processTree(child.pid)) {
    try {
      process.kill(pid, 'SIGKILL')
    } catch {
      // It ended by itself meanwhile.
    }
  }
}

export function killAll() {
  for (const child of running) kill(child)
}

process.on('exit', killAll)

/** Starts a process with a bare environment, so that no variable of the user's changes its settings. */
export function launch(name, command, args, { cwd, env, ipc, timeoutMs = 900_000 } = {}) {
  const began = performance.now()
  const child = spawn(command, args, {
    cwd,
    env: { PATH: process.env.PATH, HOME: process.env.HOME, NO_COLOR: '1', ...env },
    stdio: ['ignore', 'pipe', 'pipe', ...(ipc ? ['ipc'] : [])],
    serialization: 'advanced',
  })
  if (child.pid) running.add(child)
  let output = ''
  const hear = (text) => {
    output = (output + text).slice(-KEPT_OUTPUT)
  }
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', hear)
  const limit = setTimeout(() => {
    hear(`\nStopped after ${timeoutMs / 1000} s.`)
    kill(child)
  }, timeoutMs)

  child.on('error', (error) => hear(error.message)).on('exit', () => running.delete(child))
  const ended = new Promise((resolve) => child.on('close', (code, signal) => resolve(code ?? signal)))
  ended.then(() => clearTimeout(limit))
  const failure = (how) => new Error(`${name} ended (${how}):\n${output.trim().slice(-2000)}`)
  const unlessItEnds = (promise) => Promise.race([promise, ended.then((how) => Promise.reject(failure(how)))])

  return {
    child,
    began,
    ended,
    unlessItEnds,
    output: () => output,
    async succeeded() {
      if ((await ended) !== 0) throw failure(await ended)
    },
    /** Polls while the process lives, so its time limit bounds the wait. */
    async until(condition) {
      for (;;) {
        const found = await condition()
        if (found) return found
        if (!running.has(child)) throw failure(await ended)
        await sleep(POLL_MS)
      }
    },
    async stop() {
      child.kill('SIGTERM')
      const force = setTimeout(kill, STOP_MS, child)
      await ended
      clearTimeout(force)
    },
  }
}

/** The time from a process's start until `finished` resolves, and what it used meanwhile. */
export async function measure({ child, began }, finished) {
  const usage = {}
  const keepHighest = (key, figure) => {
    if (figure !== undefined) usage[key] = Math.max(usage[key] ?? 0, figure)
  }
  const sample = () => {
    keepHighest('cpu', cpuSeconds(child.pid))
    keepHighest('rss', peakRssMiB(child.pid))
  }
  const timer = setInterval(sample, POLL_MS)
  try {
    await finished
    const seconds = (performance.now() - began) / 1000
    sample()
    return { seconds, ...usage }
  } finally {
    clearInterval(timer)
  }
}
