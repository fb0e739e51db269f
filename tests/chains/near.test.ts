import { readdirSync, readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { eventLog, functionCall, NearChain, NearNode, panic, startNetwork } from '#devnet/near'
import { closeAtEnd } from '../support/cleanup.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'

/** The block messages of a folder, oldest first. */
function recorded(folder) {
  return readdirSync(recordedPath('near', folder))
    .sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
    .map((file) => JSON.parse(gunzipSync(readFileSync(recordedPath('near', folder, file))).toString()))
}

async function serve(chain, options) {
  const node = await NearNode.start(chain, options)
  closeAtEnd(() => node.close())
  return node
}

describeRecorded('recorded NEAR blocks', () => {
  it('give each event once, and none for a failed receipt', async () => {
    const chain = new NearChain()
    for (const [at, message] of recorded('blocks').entries()) {
      if (at === 6) chain.skip()
      chain.appendRecorded(message)
    }
    const log = eventLog('nep141', 'ft_mint', [{ owner_id: 'alice.near', amount: '1' }])
    chain.append([{ receiver: 'failing.near', actions: [functionCall('mint')], logs: [log], status: panic('no') }])
    const mainnetEnd = chain.head
    for (const message of recorded('testnet')) chain.appendRecorded(message)
    // These were saved with renamed keys, so only their logs are replayed.
    const outcomes = recorded('camelcase')
      .flatMap(({ shards }) => shards.flatMap((shard) => shard.receiptExecutionOutcomes))
      .map(({ executionOutcome }) => executionOutcome.outcome)
    chain.append(outcomes.map(({ executorId, logs, status }) => ({ receiver: executorId, logs, status })))
    // The newest blocks are fetched singly; with these after them, the first ten come in an archive.
    while (chain.head < 1020) chain.append([])

    const { url } = await serve(chain)
    const source = (contract, more) => ({
      chain: 'near',
      urls: [url],
      start_block: 1000,
      end_block: mainnetEnd,
      contracts: [contract],
      ...more,
    })
    const project = await createProject({
      sources: {
        everything: source({ address: '*' }, { transactions: true }),
        tokens: source({ address: '*', standard: 'nep141' }),
        wrapped: source({ address: 'wrap.near', legacy_logs: true }),
        others: source({ address: '*' }, { start_block: mainnetEnd + 1, end_block: chain.head }),
      },
    })
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })

    const count = async (rest) => Number((await project.query(`select count(*) from chainsink.${rest}`))[0].count)
    const events = (where) => count(`events where source = 'everything' and ${where}`)
    expect(await events("kind = 'event'")).toBe(592)
    expect(await events("kind = 'event' and meta->>'standard' = 'nep141'")).toBe(571)
    expect(await count("events where source = 'tokens'")).toBe(571)
    expect(await count("transfers where source = 'tokens'")).toBe(571)
    expect(await events("kind = 'call' and contract <> 'failing.near'")).toBe(572)
    expect(await events("not success and contract <> 'failing.near'")).toBe(192)
    expect(await events("args is null and meta ? 'args_base64'")).toBe(224)
    expect(await events("kind = 'call' and name is null")).toBe(0)
    expect(await count("transactions where source = 'everything' and block_number < 1014")).toBe(322)
    expect(await count("events where source = 'others' and meta ? 'args_base64' and tx_hash is not null")).toBe(2)
    expect(await project.query("select kind, success from chainsink.events where contract = 'failing.near'")).toEqual([
      { kind: 'call', success: false },
    ])
    const unwrapped =
      "select from_address, amount from chainsink.transfers where source = 'wrapped' and to_address is null"
    expect(await project.query(unwrapped)).toEqual([{ from_address: 'dill1_1.near', amount: String(10n ** 26n) }])
    expect(await count("transfers where source = 'wrapped'")).toBe(4)
    expect(await count("events where source = 'others' and kind = 'event'")).toBe(266)
    const minted = 'select token_id, to_address from chainsink.transfers where token_id is not null order by 1'
    expect(await project.query(minted)).toEqual([
      { token_id: '144351:27', to_address: 'paras.near' },
      { token_id: '506:4035', to_address: 'annaaa428.near' },
    ])
  })
})

describe('a simulated NEAR network', () => {
  it('is followed through gaps, hostile text and a kill, with a key that stays secret', async () => {
    const network = await startNetwork({ seed: 4 })
    closeAtEnd(() => network.close())
    const apiKey = 'near-key-0123456789'
    const old = await serve(network.ledger, { apiKey })
    const node = await serve(network.ledger, { apiKey, archiveHost: { url: old.url, below: 1030 } })
    network.mine(45, 4)
    const source = {
      chain: 'near',
      urls: [node.url],
      api_key: apiKey,
      start_block: 1000,
      poll_interval_ms: 50,
      contracts: network.contracts,
    }
    const apps = { ...source, contracts: [{ address: '*.app.near' }] }
    const project = await createProject({ sources: { near: source, apps } })
    const first = await project.start({ env: { INDEXER_LOG_LEVEL: 'debug' } })
    await project.waitForBlock('near', network.head)

    node.options.apiKey = 'rotated'
    await first.waitFor(() => first.stderr.includes('Invalid API key'))
    await first.kill()
    expect(first.stderr + first.stdout).not.toContain(apiKey)
    node.options.apiKey = apiKey

    const second = await project.start()
    network.ledger.skip(3)
    const hostile = '{"text":"a\\u0000b\\ud800","big":340282366920938463463374607431768211455,"__proto__":{"a":1}}'
    const logs = ['nul \0', `EVENT_JSON:{"standard":"x","event":"odd","data":${hostile}}`]
    network.ledger.append([{ receiver: 'one.app.near', actions: [functionCall('run\0', hostile)], logs }])
    network.mine(3, 4)
    await project.waitForBlock('near', network.head)
    await project.waitForBlock('apps', network.head)
    expect(await second.stop()).toBe(0)

    await expectIndexed(project, 'near', network)
    const stored = await project.query(`
      select kind, args->>'text' as text, args->>'big' as big, args#>>'{__proto__,a}' as key
      from chainsink.events where contract = 'one.app.near' order by event_index`)
    const args = { text: 'a\ufffdb\ufffd', big: String(2n ** 128n - 1n), key: '1' }
    expect(stored).toEqual([
      { kind: 'call', ...args },
      { kind: 'event', ...args },
    ])
  })
})
