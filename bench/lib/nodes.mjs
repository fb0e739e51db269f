import { once } from 'node:events'
import { BENCH } from './paths.mjs'
import { launch } from './processes.mjs'

/** Starts `chain/KIND.mjs` in a process of its own. `ask` calls its methods, one at a time. */
export async function startNode(kind, options) {
  const args = ['--max-old-space-size=8192', `${BENCH}/chain/host.mjs`, kind, JSON.stringify(options)]
  const host = launch(`the ${kind} node`, process.execPath, args, { ipc: true, timeoutMs: 3 * 3_600_000 })
  async function ask(method, ...args) {
    host.child.send({ method, args }, () => {})
    const [{ result }] = await host.unlessItEnds(once(host.child, 'message'))
    return result
  }
  return { ...(await ask('describe')), ask, pid: host.child.pid, close: host.stop }
}

export async function withNode(kind, options, work) {
  const node = await startNode(kind, options)
  try {
    return await work(node)
  } finally {
    await node.close()
  }
}
