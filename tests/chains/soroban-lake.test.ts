import { expect, it, onTestFinished } from 'vitest'
import { accountAddress, contractAddress, SimulatedSorobanNode, scv, serveLake, zstdFrame } from '#devnet/soroban'
import { createProject } from '../support/project.ts'

const TOKEN = contractAddress('token')
const HEAD = 119
const OLDEST_ON_NODE = 70
const DAMAGED = 96

it("indexes from genesis through a data lake, and gets the rows of the node's two routes", async () => {
  const node = new SimulatedSorobanNode({ first: { sequence: 2, closeTime: 1_750_000_000 } })
  const topics = [scv.symbol('mint'), scv.address(accountAddress('ann'))]
  while (node.head < HEAD) {
    const mint = { events: [{ contract: TOKEN, topics, value: scv.i128(2n ** 70n + BigInt(node.head)) }], fee: 100n }
    // Enough for files and ledgers to be read on other threads.
    const bulk = { events: [], args: [scv.bytes(Buffer.alloc(node.head % 40 === 0 ? 200_000 : 0))], fee: 100n }
    node.closeLedger([bulk, mint])
  }
  const [full, archive, recent] = [await node.addEndpoint(), await node.addEndpoint(), await node.addEndpoint()]
  archive.settings = { retainFrom: HEAD, datastore: true }
  recent.settings = { retainFrom: OLDEST_ON_NODE }
  const lake = await serveLake(node, {
    ledgersPerBatch: 8,
    batchesPerPartition: 4,
    file: (first, _last, contents) => {
      const file = zstdFrame(contents())
      if (first === DAMAGED) file[file.lastIndexOf('mint')] = 0
      return file
    },
  })
  onTestFinished(async () => void (await Promise.all([node.close(), lake.close()])))

  const common = { chain: 'soroban', start_block: 2, contracts: [{ address: TOKEN, standard: 'sep41' }] }
  const history = { ...lake.keys, url: `${lake.keys.url}/?key=very-secret-key` }
  const project = await createProject({
    sources: {
      events: { ...common, ...full.keys },
      ledgers: { ...common, ...archive.keys },
      lake: { ...common, ...recent.keys, start_block: 0, history },
    },
  })
  const { code, stdout, stderr } = await project.run('start', '--once')
  expect(code).toBe(0)
  expect(stdout + stderr).toMatch(/--96-103\.xdr\.zst at \S+ cannot be used: its checksum does not match/)
  expect(stdout + stderr).not.toContain('very-secret-key')

  for (const table of ['events', 'transfers']) {
    const rows = (source: string) =>
      project.query(
        `select (to_jsonb(t) - 'source')::text from chainsink.${table} t
         where source = $1 order by block_number, event_index`,
        [source],
      )
    const own = await rows('events')
    expect(own).toHaveLength(HEAD - 1)
    expect([await rows('lake'), await rows('ledgers')]).toEqual([own, own])
  }
})
