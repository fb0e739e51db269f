import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import express from 'express'
import { expect, test } from 'vitest'
import { createIndexer } from '#app'
import { silentLogger } from '#core'
import { sourceConfig, startNetwork } from '#devnet'
import { spawnNode } from '../support/child.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const network = await startNetwork('evm')
closeAtEnd(() => network.close())
network.mine(20, 2)
const sources = { eth: sourceConfig(network) }

test('an embedded indexer serves its router, and its iterator retracts and resumes', async () => {
  const { database } = await createProject({})
  const indexer = await createIndexer({ database: { url: database!.url }, sources }, { log: silentLogger })
  closeAtEnd(() => indexer.stop())
  const server = express()
    .use('/chain', indexer.router)
    .use((_request, response) => void response.send('mine'))
    .listen(0, '127.0.0.1')
  closeAtEnd(async () => void server.close())

  let held: any[] = []
  let after: string | undefined
  let retractions = 0
  async function readToHead(messages: ReturnType<typeof indexer.events>) {
    for await (const { type, data, position } of messages) {
      after = position
      if (type === 'event') held.push(data)
      if (type === 'retract') {
        retractions++
        held = held.filter((event) => event.block_number < data.from_block)
      }
      if (held.length === network.transfers().length) break
    }
    expect(held.map(({ tx_hash, args }) => [tx_hash, args.value])).toEqual(
      network.transfers().map(({ txHash, amount }) => [txHash, String(amount)]),
    )
  }
  const fromNow = indexer.events()
  await indexer.start()
  await readToHead(fromNow)
  network.reorg!(3)
  network.mine(2, 2)
  await readToHead(indexer.events({ after }))
  expect(retractions).toBeGreaterThan(0)

  const url = `http://127.0.0.1:${(server.address() as any).port}/chain`
  expect(((await (await fetch(`${url}/v1/events?limit=1`)).json()) as any).data[0].id).toBe(held.at(-1).id)
  expect(await (await fetch(`${url}/other`)).text()).toBe('mine')
  expect((await indexer.status()).sources[0].block).toBe(network.head)

  expect(() => indexer.events({ filter: { nmae: 'x' } })).toThrow('nmae')
  await expect(indexer.events({ after: 'nonsense' }).next()).rejects.toThrow()
  const controller = new AbortController()
  const aborted = indexer.events({ filter: { name: 'None' }, signal: controller.signal })
  controller.abort()
  expect(await aborted.next()).toMatchObject({ done: true })
  await indexer.stop()
  await expect(indexer.start()).rejects.toThrow('stopped')
})

test('a program that embeds it gets no signal handlers, and ends by itself after stop', async () => {
  const program = `
    import { createIndexer } from '${pathToFileURL(join(ROOT, 'dist/bundle/index.js'))}'
    const indexer = await createIndexer('config.toml')
    const url = await indexer.listen()
    const halfRead = indexer.events({ filter: { from_block: 0 } })
    const waiting = (async () => { for await (const _ of indexer.events()); })()
    await indexer.start()
    await halfRead.next()
    const { status } = await fetch(url + '/v1/status')
    const signals = process.eventNames().filter((name) => String(name).startsWith('SIG'))
    await indexer.stop()
    await waiting
    console.log(JSON.stringify({ status, signals }))`
  const project = await createProject({ sources }, { files: { 'main.mjs': program } })
  const child = spawnNode(['main.mjs'], { cwd: project.dir })
  await child.waitFor(() => !child.running, 'the program to end')
  expect(await child.exited, child.describe()).toBe(0)
  expect(JSON.parse(child.stdout)).toEqual({ status: 200, signals: [] })
})
