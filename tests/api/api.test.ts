import { beforeAll, describe, expect, it } from 'vitest'
import { CHAINS, type Chain, type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { describeInBrowser, openPage } from '../support/browser.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject, type Project } from '../support/project.ts'
import { openStream } from '../support/sse.ts'

const networks = {} as Record<Chain, SimulatedNetwork>
let project: Project
let cli: Awaited<ReturnType<Project['start']>>

const places = (events: any[]) => events.map((event) => [event.block_number, event.tx_hash])
const expected = (chain: Chain, keep = (_transfer: any) => true) =>
  networks[chain].transfers().flatMap((transfer) => (keep(transfer) ? [[transfer.block, transfer.txHash]] : []))

function sourceOf(chain: Chain) {
  const source = sourceConfig(networks[chain])
  return { ...source, contracts: source.contracts.map((one) => ({ ...one, name: `${chain}_${one.name}` })) }
}

beforeAll(async () => {
  for (const chain of CHAINS) {
    networks[chain] = await startNetwork(chain)
    closeAtEnd(() => networks[chain].close())
    networks[chain].mine(3, 4)
  }
  project = await createProject({
    sources: Object.fromEntries(CHAINS.map((chain) => [chain, sourceOf(chain)])),
  })
  cli = await project.start()
  for (const chain of CHAINS) await project.waitForBlock(chain, networks[chain].head)
})

describe('the API over a simulated chain of each family', () => {
  it.each(CHAINS)('finds %s events by contract, name, transaction and argument', async (chain) => {
    const found = async (path: string) => (await cli.get(`/v1/events${path}order=asc&source=${chain}`)).body.data
    const [token] = networks[chain].tokens
    const ofToken = expected(chain, (transfer) => transfer.token === token)
    const all = await found('?')
    expect(places(all)).toEqual(expected(chain))
    expect(places(await found(`/${encodeURIComponent(token)}?`))).toEqual(ofToken)
    expect(places(await found(`/${chain}_alpha?`))).toEqual(ofToken)

    const last = all.at(-1)
    expect(await found(`/tx/${last.tx_hash}?`)).toEqual(all.filter((event: any) => event.tx_hash === last.tx_hash))
    // NEAR's token events hold a list of movements.
    const argsOf = (event: any) => [event.args].flat()[0]
    const [name, value] = Object.entries(argsOf(last)).find(([, argument]) => typeof argument === 'string')!
    const withArgument = all.filter((event: any) => argsOf(event)[name] === value)
    expect(await found(`?arg.${name}=${encodeURIComponent(String(value))}&`)).toEqual(withArgument)
  })

  it('reports every source in status, readiness and metrics', async () => {
    const { sources } = (await cli.get('/v1/status')).body
    expect(sources).toMatchObject(CHAINS.toSorted().map((name) => ({ name, block: networks[name].head, events: 12 })))
    expect((await cli.get('/healthz/ready')).status).toBe(200)
    const { text } = await cli.get('/metrics')
    for (const chain of CHAINS) expect(text).toContain(`chainsink_rpc_calls_total{source="${chain}"`)
  })

  it('streams history and then the head, through a reorg and a restart', async () => {
    const stream = await openStream(`${cli.url}/v1/events/stream?from_block=0`)
    const holdsTheChains = () =>
      stream.waitFor(({ events }) =>
        CHAINS.every(
          (chain) => String(places(events.filter(({ source }) => source === chain))) === String(expected(chain)),
        ),
      )
    for (const chain of CHAINS) networks[chain].mine(2, 2)
    await holdsTheChains()
    expect(await cli.stop()).toBe(0)
    networks.evm.reorg!(2)
    for (const chain of CHAINS) networks[chain].mine(1, 2)
    cli = await project.start()
    await stream.resume(cli.url)
    await holdsTheChains()
    expect(stream.frames.filter(({ event }) => event === 'retract')).toMatchObject([{ data: { source: 'evm' } }])
  })
})

describeInBrowser('the explorer', () => {
  it('runs a request without asking any other host for anything', async () => {
    const { page, origins, errors } = await openPage()
    await page.goto(`${cli.url}/docs#/Events/listEvents`)
    const [reply] = await Promise.all([page.waitForResponse(/\/v1\/events/), page.click('button.execute')])
    expect((await reply.json()).data.length).toBeGreaterThanOrEqual(60)
    expect([...origins]).toEqual([cli.url])
    expect(errors).toEqual([])
  })
})
