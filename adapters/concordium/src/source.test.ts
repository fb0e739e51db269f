import { spawnSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { status } from '@grpc/grpc-js'
import { describe, expect, it, onTestFinished } from 'vitest'
import {
  createToken,
  init,
  method,
  type NodeOptions,
  SimulatedChain,
  StatusError,
  update,
  updated,
  wasmModule,
} from '#devnet/concordium'
import { describeWith } from '../../../tests/support/optional.ts'
import { openSource, serve, signal, sourceOn } from './test/harness.ts'

/** Contract 1 from block 1, then two logs in each block up to `head`. */
function chainTo(head: number, seed = 0) {
  const chain = new SimulatedChain(seed)
  chain.addBlock([init(1, 'c', chain.deploy(wasmModule()))])
  while (chain.head < head) chain.addBlock([0, 1].map((n) => update(updated(1, [Uint8Array.of(chain.head, n)]))))
  return chain
}

/** Passes the replies about one block through `change`. */
function altering(name: string, block: number, change: (messages: Uint8Array[]) => Uint8Array[]): NodeOptions {
  return {
    intercept: (request, messages) =>
      request.method === name && request.height === block ? change(messages) : messages,
  }
}

function alteringInfo(block: number, fields: object) {
  const type = method('GetBlockInfo')!.O
  return altering('GetBlockInfo', block, ([info]) => [type.toBinary({ ...type.fromBinary(info), ...fields })])
}

const failing = (code: status) => () => {
  throw new StatusError(code, 'No')
}

describe('the head', () => {
  it('is the last finalized block, on a network named by its first genesis', async () => {
    const chain = chainTo(3)
    chain.updateProtocol()
    chain.addBlock([update(updated(1, [Uint8Array.of(9)]))])
    chain.addBlock()
    const { source, blocks } = openSource([(await serve(chain, { behaviour: { lag: 1 } })).url])
    const genesis = chain.blocks[0].hash.toString('hex')
    expect(await source.cursor(signal)).toMatchObject({ network: { genesis }, final: 5, head: 5 })
    const { hash, time } = chain.blocks[5]
    const header = { number: 5, hash: hash.toString('hex'), time }
    expect((await blocks()).at(-1)).toMatchObject(header)
    expect(await source.blockAt!(5, signal)).toEqual(header)
    const beyond = await Promise.all([6, 7].map((at) => source.blockAt!(at, signal).catch((error) => error)))
    expect(beyond).toMatchObject([{ fault: 'behind' }, { fault: 'behind' }])
  })

  it('gives each block above `final` a batch of its own', async () => {
    const chain = chainTo(3)
    chain.addBlock()
    const { batches, blocks } = await sourceOn(chain)
    expect((await batches({ from: 2, final: 2 })).map(({ from, to }) => `${from}-${to}`)).toEqual(['2-2', '3-3', '4-4'])
    expect(await blocks({ from: 4, final: 2 })).toMatchObject([{ number: 4, events: [] }])
  })
})

describe('a bad endpoint is passed over', () => {
  const faults = ['hang', 'throttle', 'error', 'truncate', 'malformed', 'drop'] as const
  const cases: [string, NodeOptions][] = [
    ...faults.map((fault): [string, NodeOptions] => [fault, { behaviour: { fault: () => fault } }]),
    ['lag', { behaviour: { lag: 3 } }],
    ['a stream that ends early', altering('GetBlockTransactionEvents', 3, (all) => all.slice(0, -1))],
    ['a stream that repeats', altering('GetBlockTransactionEvents', 3, (all) => [...all, all[1]])],
    ['a stream out of order', altering('GetBlockTransactionEvents', 3, (all) => all.toReversed())],
    ['an empty reply', altering('GetBlockInfo', 3, () => [new Uint8Array()])],
    ['a block lost for a moment', altering('GetBlockInfo', 3, failing(status.NOT_FOUND))],
    ['an instance not found', altering('GetInstanceInfo', 2, failing(status.NOT_FOUND))],
    ['a disabled query', altering('GetBlockTransactionEvents', 3, failing(status.UNIMPLEMENTED))],
    ['a miscounted height', alteringInfo(3, { height: { value: 4n } })],
    ['a wrong parent', alteringInfo(3, { parentBlock: { value: new Uint8Array(32) } })],
  ]

  it.each(cases)('%s', async (name, options) => {
    const chain = chainTo(5)
    const [bad, good] = [await serve(chain, options), await serve(chain)]
    const range = { from: 2, to: 5 }
    const expected = await openSource([good.url]).blocks(range)
    expect(expected.flatMap((block) => block.events)).toHaveLength(8)
    const connection = name === 'hang' ? { timeoutMs: 1000 } : {}
    expect(await openSource([bad.url, good.url], { connection }).blocks(range)).toEqual(expected)
  })

  it('a wrong parent of the first block asked for', async () => {
    const chain = chainTo(3)
    const bad = await serve(chain, alteringInfo(3, { parentBlock: { value: new Uint8Array(32) } }))
    const range = { from: 3, parentHash: chain.blocks[2].hash.toString('hex') }
    expect(await openSource([bad.url, (await serve(chain)).url]).batches(range)).toMatchObject([range])
    expect(await openSource([bad.url]).batches(range)).toMatchObject([{ parentHash: '00'.repeat(32) }])
  })

  it('another network', async () => {
    const [first, other] = [await serve(chainTo(3)), await serve(chainTo(9, 1))]
    const { source } = openSource([first.url, other.url])
    await source.cursor(signal)
    first.behaviour.fault = () => 'error'
    await expect(source.cursor(signal)).rejects.toThrow()
    first.behaviour = {}
    expect((await source.cursor(signal)).head).toBe(3)
  })
})

describe('when no endpoint can answer', () => {
  it('hands over the blocks before the bad one, and never skips it', async () => {
    const node = await serve(
      chainTo(5),
      altering('GetBlockTransactionEvents', 4, () => []),
    )
    let reached = 0
    const fetching = async () => {
      for await (const batch of openSource([node.url]).source.fetchRange({ from: 1, to: 5 }, signal)) reached = batch.to
    }
    await expect(fetching()).rejects.toThrow('block 4 has 2 transactions, but 0 came')
    expect(reached).toBe(3)
  })

  it('names the oldest block of a node that lacks history', async () => {
    const chain = chainTo(9)
    chain.oldest = 6
    const { source, blocks } = await sourceOn(chain)
    await expect(blocks({ from: 2 })).rejects.toThrow(/its oldest is 6\. .*start_block/)
    expect(await source.blockAt!(5, signal)).toBeNull()
    const named = await sourceOn(chain, { contracts: [{ address: 1 }] })
    await expect(named.source.creationBlock!(signal)).rejects.toThrow('its oldest is 6')
    expect(await blocks({ from: 6 })).toHaveLength(4)
  })

  it('names the limit that a reply exceeds', async () => {
    const { source } = await sourceOn(chainTo(1), { connection: { maxReplyBytes: 20 } })
    await expect(source.cursor(signal)).rejects.toThrow('max_reply_mb')
  })

  it('sends headers and credentials, and keeps them out of errors', async () => {
    const node = await serve(chainTo(1), {
      intercept: ({ headers }) => {
        throw new StatusError(status.UNAUTHENTICATED, `${headers['x-team']} ${atob(headers.authorization!.slice(6))}`)
      },
    })
    const url = node.url.replace('//', '//me:pass-word-1@')
    const { source } = openSource([url], { connection: { headers: { 'X-Team': 'blue' } } })
    await expect(source.cursor(signal)).rejects.toThrow("UNAUTHENTICATED: blue me:***. Check the endpoint's key")
  })

  it('sends a password with a bare % as it is', async () => {
    const logins: string[] = []
    const node = await serve(chainTo(1), {
      intercept: ({ headers }) => void logins.push(atob(headers.authorization!.slice(6))),
    })
    await openSource([node.url.replace('//', '//me:100%sure%21@')]).source.cursor(signal)
    expect(new Set(logins)).toEqual(new Set(['me:100%sure!']))
  })
})

it('finds the first block in which any configured contract or token exists', async () => {
  const chain = new SimulatedChain()
  const module = chain.deploy(wasmModule())
  const born: Record<number, any> = {
    13: init(1, 'c', module),
    22: createToken('EURR', 'E', 6),
    40: init(2, 'c', module),
  }
  while (chain.head < 40) chain.addBlock(born[chain.head + 1] ? [born[chain.head + 1]] : [])
  const { url } = await serve(chain)
  const creation = (address: unknown) => openSource([url], { contracts: [{ address }] }).source.creationBlock!(signal)
  const found = await Promise.all([1, 2, [2, 1], [1, 2], [2, 'eurr', 99], '*'].map(creation))
  expect(found).toEqual([13, 40, 13, 13, 22, null])

  const absent = openSource([url], { contracts: [{ address: 99 }] })
  expect(await absent.source.creationBlock!(signal)).toBeNull()
  expect(absent.warnings).toEqual([expect.stringContaining('check the address')])

  // To a node that lacks the block, the contract is NOT_FOUND too.
  const flaky = await serve(chain, altering('GetBlockInfo', 20, failing(status.NOT_FOUND)))
  expect(await openSource([flaky.url, url], { contracts: [{ address: 1 }] }).source.creationBlock!(signal)).toBe(13)
})

describeWith(spawnSync('openssl', ['version']).status === 0, 'openssl')('TLS', () => {
  it('works with a trusted certificate, and explains any other case', async () => {
    const dir = mkdtempSync(join(tmpdir(), 'chainsink-tls-'))
    onTestFinished(() => rmSync(dir, { recursive: true }))
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem'
    const subject = '-days 1 -subj /CN=localhost -addext subjectAltName=DNS:localhost'
    spawnSync('openssl', `${request} ${subject}`.split(' '), { cwd: dir })
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => readFileSync(join(dir, name), 'utf8'))
    const { url } = await serve(chainTo(3), { tls: { key, cert } })

    expect(await openSource([url], { tuning: { tls_ca: join(dir, 'cert.pem') } }).events()).toHaveLength(4)
    await Promise.all([
      expect(openSource([url]).source.cursor(signal)).rejects.toThrow('set tls_ca'),
      expect(openSource([url.replace('https', 'http')]).source.cursor(signal)).rejects.toThrow('https:// is TLS'),
    ])
  })
})
