import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { serveHttpNode, sourceConfig } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { minedNetwork } from '../support/networks.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'

/** A simulated endpoint that answers like the network's own, but refuses every request for logs. */
async function refusingLogs(network) {
  const node = await serveHttpNode(async (_request, body) => {
    const call = JSON.parse(String(body))
    const error = { code: -32601, message: 'the method eth_getLogs is not on your plan' }
    const refuse = ({ id }) => ({ jsonrpc: '2.0', id, error })
    if (String(body).includes('eth_getLogs'))
      return { body: JSON.stringify(Array.isArray(call) ? call.map(refuse) : refuse(call)) }
    return { body: await (await fetch(network.endpoints[0].keys.urls[0], { method: 'POST', body })).text() }
  })
  closeAtEnd(node.close)
  return node.url
}

describe('what cannot be read', () => {
  it('stops a source once every endpoint has refused, and not before', async () => {
    const network = await minedNetwork('evm', 40, 2)
    const good = sourceConfig(network)
    const refusing = await refusingLogs(network)
    const project = await createProject({
      sources: { stuck: { ...good, urls: [refusing] }, saved: { ...good, urls: [refusing, ...good.urls] } },
    })
    const { code, stderr } = await project.run('start', '--once')
    expect(code).toBe(1)
    expect(stderr).toMatch(
      /Error: stuck: Every endpoint .* final block 1: .*not on your plan.*add another node to urls/,
    )
    await expectIndexed(project, 'saved', network)
  })

  it('is a warning and a dead letter, which a retry clears once the block can be read', async () => {
    const skipped = ['It has an unknown effect.', 'It has an unknown event.'].map((reason) => ({ index: 4, reason }))
    const chain = (second) => JSON.stringify([{ number: 1, events: [{ index: 0 }] }, second, { number: 3, events: [] }])
    const listed = {
      chain: join(import.meta.dirname, '../support/listed-adapter.mjs'),
      urls: 'http://127.0.0.1:1',
      start_block: 1,
      file: 'chain.json',
      contracts: [{ address: ['*'] }],
    }
    const files = { 'chain.json': chain({ number: 2, events: [], skipped }) }
    const project = await createProject({ sources: { listed } }, { files })
    const { code, logs } = await project.run('start', '--once')
    expect(code).toBe(0)
    expect(logs).toContainEqual(expect.objectContaining({ level: 'warn', block: 2, reason: skipped[0].reason }))
    const letters = () => project.query('select block_number, event_index, stage, error from chainsink.dead_letters')
    const error = 'It has an unknown effect. It has an unknown event.'
    expect(await letters()).toEqual([{ block_number: '2', event_index: '4', stage: 'skipped', error }])

    // The archive holds only the note, so the block must come from the node again.
    project.writeFile('chain.json', chain({ number: 2, events: [{ index: 4 }] }))
    expect((await project.run('dead-letters', 'retry', '--all', '--stage', 'skipped')).code).toBe(0)
    expect(await letters()).toEqual([])
    expect(await project.query('select from chainsink.events where block_number = 2')).toHaveLength(1)
  })
})
