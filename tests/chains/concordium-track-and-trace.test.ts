import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { init, moduleWithEvents, rejected, SimulatedChain, serveChain, update, updated } from '#devnet/concordium'
import { parseViewFile } from '#views'
import { closeAtEnd } from '../support/cleanup.ts'
import { uncommentedColumns } from '../support/comments.ts'
import { testDatabase } from '../support/database.ts'
import { sqlExamples } from '../support/docs.ts'
import { ROOT } from '../support/paths.ts'
import { createProject, type Project } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'

const VIEWS = ['item_events', 'item_created_events', 'item_status_changed_events', 'item_current_status']
const [PRODUCED, IN_TRANSIT, IN_STORE, SOLD] = ['00', '01', '02', '03']
const MAX_ID = 2n ** 64n - 1n

const log = (...hex: string[]) => Buffer.from(hex.join(''), 'hex')
const u64 = (id: bigint) => Buffer.from(id.toString(16).padStart(16, '0'), 'hex').reverse().toString('hex')
const created = (id: bigint, url = '00') => log('ed08', u64(id), url, PRODUCED)
const changed = (id: bigint, status: string, data = '00000000') => log('ec08', u64(id), status, data)

describeRecorded('track-and-trace with its real schema, through the CLI', () => {
  let project: Project
  const rows = async (sql: string) => (await project.query(sql)).map(Object.values)

  beforeAll(async () => {
    const chain = new SimulatedChain()
    const deploy = (file: string) =>
      chain.deploy(moduleWithEvents('track_and_trace', readFileSync(recordedPath('concordium', 'schemas', file))))
    const [current, early] = [
      deploy('track-and-trace.event-type.bin'),
      deploy('track-and-trace-2024-03.event-type.bin'),
    ]
    const admin = '07'.repeat(32)
    const url = `010800${Buffer.from('ipfs://a').toString('hex')}01${'ab'.repeat(32)}`
    const call = (...logs: Buffer[]) => update(updated(8901, logs))
    chain.addBlock([
      init(8901, 'track_and_trace', current, log('0200', admin, '00')),
      init(8902, 'track_and_trace', current, created(1n)),
      init(7000, 'track_and_trace', early, log('00', u64(5n), '00')),
    ])
    chain.addBlock([call(created(1n, url)), call(created(256n)), call(created(MAX_ID))])
    chain.addBlock([
      call(changed(1n, IN_TRANSIT, '0300000000ff10'), log('fa', admin, u64(MAX_ID))),
      rejected(8901),
      call(changed(1n, IN_STORE), changed(256n, SOLD), log('ec08')),
      update(updated(8902, [changed(1n, SOLD)])),
    ])
    const node = await serveChain(chain)
    closeAtEnd(node.close)

    const contracts = [{ address: ['<8901,0>', '<8902,0>', '<7000,0>'] }]
    const views = { 'track-and-trace': { source: 'ccd', contract: '<8901,0>' } }
    project = await createProject({ sources: { ccd: { chain: 'concordium', ...node.keys, contracts } }, views })
    const { code, stderr } = await project.run('start', '--once')
    expect(code, stderr).toBe(0)
  })

  it('decodes every kind of event, each contract by its own build', async () => {
    const events = await rows(
      `SELECT name, args FROM chainsink.events WHERE contract <> '<8902,0>' ORDER BY block_number, event_index`,
    )
    const admin = expect.stringMatching(/^\w{50}$/)
    const metadata_url = { url: 'ipfs://a', hash: 'ab'.repeat(32) }
    expect(events).toHaveLength(10)
    expect([0, 1, 2, 5, 6, 9].map((at) => events[at])).toEqual([
      ['GrantRole', { address: admin, role: 'Admin' }],
      ['ItemCreated', { item_id: '5', metadata_url: null }],
      ['ItemCreated', { item_id: '0100000000000000', metadata_url, initial_status: 'Produced' }],
      [
        'ItemStatusChanged',
        { item_id: '0100000000000000', new_status: 'InTransit', additional_data: { bytes: [0, 255, 16] } },
      ],
      ['Nonce', { account: admin, nonce: String(MAX_ID) }],
      [null, null],
    ])
  })

  it('comments every column', async () => {
    expect(await uncommentedColumns(project)).toEqual([])
  })

  it('lists the items created', async () => {
    expect(
      await rows(
        'SELECT item_id, initial_status, metadata_url, metadata_hash FROM chainsink.item_created_events ORDER BY 1',
      ),
    ).toEqual([
      ['1', 'Produced', 'ipfs://a', 'ab'.repeat(32)],
      ['256', 'Produced', null, null],
      [String(MAX_ID), 'Produced', null, null],
    ])
  })

  it('lists the status changes', async () => {
    const columns = 'item_id, previous_status, new_status, additional_data'
    expect(await rows(`SELECT ${columns} FROM chainsink.item_status_changed_events ORDER BY event_index`)).toEqual([
      ['1', 'Produced', 'InTransit', '00ff10'],
      ['1', 'InTransit', 'InStore', ''],
      ['256', 'Produced', 'Sold', ''],
    ])
  })

  it("gives each item's current status", async () => {
    const columns = 'item_id, status, status_changes, metadata_url, (status_since - created_at)::text AS age'
    expect(await rows(`SELECT ${columns} FROM chainsink.item_current_status ORDER BY 1`)).toEqual([
      ['1', 'InStore', '2', 'ipfs://a', '00:00:02'],
      ['256', 'Sold', '1', null, '00:00:02'],
      [String(MAX_ID), 'Produced', '0', null, '00:00:00'],
    ])
  })

  it('answers the queries on its docs page', async () => {
    const queries = sqlExamples('reference/packs/track-and-trace.md')
    const answers = await Promise.all(queries.map((sql) => rows(`SET search_path = chainsink; ${sql}`)))
    expect(answers.map((answer) => answer.length)).toEqual([3, 2])
  })
})

it('no odd event makes a track-and-trace view throw', async () => {
  const database = await testDatabase()
  const ids = ['12', 7, '', 'zz', 'f'.repeat(400), '9'.repeat(20), '9'.repeat(2000), 1e300, -1, '1\n', [], {}, null]
  const data = [[256], [-1], [1.5], [null], ['x'], [[1]], [1e40], 'text', 5, {}, null]
  const odd = [
    ...[null, 'text', 5, [], [{ item_id: '1' }], {}],
    ...ids.map((item_id) => ({ item_id, metadata_url: item_id, additional_data: item_id })),
    ...data.map((bytes) => ({ item_id: '12', new_status: bytes, additional_data: { bytes } })),
  ]
  await database.query('CREATE SCHEMA chainsink')
  await database.query(
    `CREATE TABLE chainsink.events AS
     SELECT 'ccd' AS source, '<8901,0>' AS contract, block_number, length(name) AS event_index, now() AS block_time,
       '' AS tx_hash, 'event' AS kind, name, args
     FROM jsonb_array_elements($1) WITH ORDINALITY AS odd (args, block_number),
       unnest(ARRAY['ItemCreated', 'ItemStatusChanged']) AS name`,
    [JSON.stringify(odd)],
  )
  for (const view of VIEWS) {
    const text = readFileSync(join(ROOT, 'views/track-and-trace', `${view}.sql`), 'utf8')
    const { query } = parseViewFile(view, text, { source: 'ccd', contract: '8901' })
    await database.query(`SET search_path = chainsink; CREATE VIEW ${view} AS ${query.sql}`)
  }
  const [all, items, changes, current] = await Promise.all(
    VIEWS.map((view) => database.query(`SELECT * FROM chainsink.${view}`)),
  )
  expect([all, items, changes, current].map((found) => found.length)).toEqual([46, 23, 23, 12])
  expect(changes.filter((row) => row.additional_data !== null)).toEqual([])
  expect(current.flatMap((row) => row.item_id ?? [])).toEqual(['7', '12', '9'.repeat(20)])
})
