import { describe, expect, it } from 'vitest'
import { NearChain } from '#devnet/near'
import { open, serve, signal } from '../test/harness.ts'
import { nearView } from './contract-call.ts'

const view = (method, more = {}) => nearView({ contract: 'app.near', method, ...more })

function appChain() {
  const chain = new NearChain()
  while (chain.head < 1200) chain.append([])
  const views = {
    echo: (args, height) => ({ args, height }),
    big: Buffer.from('{"amount":340282366920938463463374607431768211455}'),
    borsh: Uint8Array.of(0, 255),
    nothing: new Uint8Array(),
    refuse: () => {
      throw new Error('Not registered')
    },
  }
  chain.accounts.set('app.near', { createdAt: 1005, views })
  return chain
}

function readerOn(chain, nodes) {
  const { reader } = open(nodes[0].url, { tuning: { rpc_urls: nodes.map(({ url }) => url) } })
  return async (call, number = 1010) => {
    const block = { number, hash: chain.header(number).hash }
    const [answer] = await reader.read([{ block, call: call.encode(), acceptPresent: call.acceptPresent }], signal)
    return 'value' in answer ? call.decode(answer.value) : answer
  }
}

describe('a view call', () => {
  it("gives the contract's answer or refusal at the block, with no number rounded", async () => {
    const chain = appChain()
    const read = readerOn(chain, [await serve(chain)])
    const args = { id: 2n ** 64n, list: [{ b: 1, a: null }] }
    expect(await read(view('echo', { args }))).toEqual({ args: { ...args, id: String(args.id) }, height: 1010 })
    expect(await read(view('big'))).toEqual({ amount: String(2n ** 128n - 1n) })
    expect(await read(view('nothing'))).toBeNull()
    expect(await read(view('borsh', { raw: true }))).toEqual(Uint8Array.of(0, 255))
    await expect(read(view('borsh'))).rejects.toThrow('borsh() of app.near did not return JSON. Set raw: true')

    expect(await read(view('refuse'))).toEqual({ reverted: expect.stringContaining('Not registered') })
    expect(await read(view('absent'))).toEqual({ reverted: expect.stringContaining('MethodNotFound') })
    expect(await read(view('echo'), 1004)).toEqual({ reverted: 'UNKNOWN_ACCOUNT' })
  })

  it('is stored under the same text however it is spelled, and names what is wrong with it', () => {
    const stored = { contract: 'app.near', method: 'get', args: Buffer.from('{"a":1,"b":"2"}').toString('base64') }
    expect(view('get', { contract: 'App.near', args: { b: 2n, a: 1 } }).encode()).toEqual(stored)
    expect(view('get', { args: Buffer.from('{"a":1,"b":"2"}') }).encode()).toEqual(stored)
    expect(() => view('get', { contract: undefined }).encode()).toThrow('needs a NEAR account')
    expect(() => view('').encode()).toThrow('needs the name of a method')
  })

  it('asks every node for pruned state, and takes the present only where the call accepts it', async () => {
    const chain = appChain()
    const pruned = await serve(chain, { stateFrom: 1100 })
    expect(await readerOn(chain, [pruned, await serve(chain)])(view('echo'))).toMatchObject({ height: 1010 })
    const read = readerOn(chain, [pruned])
    const error = {
      fault: 'history_unavailable',
      message: expect.stringMatching(/block 1010.*archival.*acceptPresent/),
    }
    await expect(read(view('echo'))).rejects.toMatchObject(error)
    expect(await read(view('echo', { acceptPresent: true }))).toMatchObject({ height: 1200 })
  })

  it.concurrent.for([
    ['behind', { lag: 195 }],
    ['unavailable', { fault: () => 'error' }],
  ])('is not answered by a node that is %s, even where it accepts the present', async ([fault, behaviour], context) => {
    const chain = appChain()
    const read = readerOn(chain, [await serve(chain, { behaviour }, context)])
    await context.expect(read(view('echo', { acceptPresent: true }))).rejects.toMatchObject({ fault, outage: true })
  })

  it('needs rpc_urls', async () => {
    await expect(open('http://127.0.0.1:1').reader.read([{}], signal)).rejects.toThrow(/Set rpc_urls/)
  })
})
