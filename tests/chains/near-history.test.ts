import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { FastnearServer, NearChain, NearNode, QUIET_CONTRACT, quietChain } from '#devnet/near'
import { closeAtEnd } from '../support/cleanup.ts'
import { hos, lockupOf, VENEAR, VOTING } from '../support/house-of-stake.ts'
import { createProject } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'

async function serve(chain) {
  const [node, service] = [await NearNode.start(chain), await FastnearServer.start(chain)]
  closeAtEnd(() => Promise.all([node.close(), service.close()]))
  const source = (address) => ({ chain: 'near', urls: [node.url], start_block: 1000, contracts: [{ address }] })
  return { node, service, source, history: { service: 'fastnear', url: service.url } }
}

const rowsOf = async (project, table, source) =>
  project.query(`select (to_jsonb(t) - 'source')::text as row from chainsink.${table} t where source = $1 order by 1`, [
    source,
  ])

describe("NEAR's history by way of FastNear", () => {
  it("gives a scan's rows for House of Stake, and takes few requests for a hundredth of a year", async () => {
    const owners = ['alice.near', 'bob.near', 'carol.near']
    const stake = new NearChain()
    stake.append([{ receiver: VENEAR, actions: ['CreateAccount'] }, hos.init()])
    for (const owner of owners) {
      const creation = { receiver: lockupOf(owner), predecessor: VENEAR, actions: ['CreateAccount'] }
      stake.append([hos.deposit(owner)])
      stake.append([{ ...creation, txHash: owner }])
      stake.append([{ ...hos.deployed(owner), txHash: owner }])
      stake.idle(400)
      stake.skip()
      stake.append([hos.lock(owner, 5)])
    }
    stake.idle(1000)
    stake.append([hos.lock('bob.near', 7)])
    const [scanned, listed, quiet] = [await serve(stake), await serve(stake), await serve(quietChain(520_000, 200))]
    const contracts = [VOTING, VENEAR, `*.${VENEAR}`]
    const project = await createProject({
      sources: {
        scanned: scanned.source(contracts),
        listed: { ...listed.source(contracts), history: listed.history },
        quiet: { ...quiet.source(QUIET_CONTRACT), history: quiet.history },
      },
    })
    const { code, stderr } = await project.run('start', '--once')
    expect([
      code,
      stderr.match(/.*history service.*going on.*/g)?.filter((line) => !line.includes('ends here')),
    ]).toEqual([0, []])

    expect(await rowsOf(project, 'events', 'scanned')).toHaveLength(21)
    for (const table of ['events', 'transfers', 'balances']) {
      expect(await rowsOf(project, table, 'listed')).toEqual(await rowsOf(project, table, 'scanned'))
    }
    expect(listed.node.requests.length).toBeLessThan(scanned.node.requests.length)

    expect(await rowsOf(project, 'events', 'quiet')).toHaveLength(400)
    // A hundredth of the year's 45,000, and what any length takes: the start, and the scan of the newest 1,000 blocks.
    expect(quiet.node.requests.length + quiet.service.requests.length).toBeLessThan(450 + 150)
  })
})

describeRecorded('mainnet blocks that are large enough for worker threads', () => {
  it('give a contract the rows that a source of every contract has of it', async () => {
    const chain = new NearChain()
    for (const height of [125229395, 134585465, 151768255]) {
      chain.appendRecorded(JSON.parse(gunzipSync(readFileSync(recordedPath('near', `blocks/${height}.json.gz`)))))
    }
    while (chain.head < 1020) chain.append([])
    const { source } = await serve(chain)
    const project = await createProject({ sources: { all: source('*'), some: source(['wrap.near', '*.kaiching']) } })
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
    const some = await rowsOf(project, 'events', 'some')
    expect(some.length).toBeGreaterThan(10)
    const all = await rowsOf(project, 'events', 'all')
    expect(some).toEqual(all.filter(({ row }) => /^wrap\.near$|\.kaiching$/.test(JSON.parse(row).contract)))
  })
})
