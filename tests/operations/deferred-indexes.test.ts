import { expect, it, onTestFinished } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

it('serves and follows the head before its indexes are built, says so, and builds them after kill -9', async () => {
  const network = await startNetwork('evm', { seed: 1 })
  onTestFinished(() => network.close())
  network.mine(3, 0)
  const project = await createProject({ sources: { main: sourceConfig(network) } })
  expect((await project.run('start', '--once')).code).toBe(0)
  // An index of events needs this function, so their building cannot end.
  await project.query('alter function chainsink.searchable rename to hidden')
  network.mine(50, 4)

  const cli = await project.start()
  const status = async (server = cli) => (await server.get('/v1/status')).body.sources[0]
  await until(async () => (await status()).error?.includes('searchable'))
  network.mine(2, 4)
  await project.waitForBlock('main', network.head)
  expect(await status()).toMatchObject({ state: 'live', events: 208, unindexed_partitions: 2 })
  expect((await project.run('status')).stdout).toContain('main: searches are slow until indexes are built')
  const [{ tx_hash: hash, count }] = await project.query(
    'select tx_hash, count(*)::int from chainsink.events group by 1 limit 1',
  )
  expect((await cli.get(`/v1/events?tx_hash=${hash}`)).body.data).toHaveLength(count)

  await cli.kill()
  await project.query('alter function chainsink.hidden rename to searchable')
  const again = await project.start()
  await until(async () => (await status(again)).unindexed_partitions === 0)
  const unfinished = await project.query(
    `select parent from chainsink._partitions where parent ~ '(event|transfer)_rows'
       and to_regclass(concat('chainsink.', parent, '_p', id, '_i4')) is null`,
  )
  expect(unfinished).toEqual([])
})
