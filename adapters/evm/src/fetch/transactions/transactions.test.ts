import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { missingSelectors } from '#core'
import { type Anvil, startAnvil } from '#devnet/anvil'
import { digest, RpcFailure, recordedBlock, SimulatedChain, transferLog, word } from '#devnet/evm'
import { compileWorkshop } from '#devnet/workshop'
import { ALICE, BOB, chainOf, openSource, read, serve, signal, TOKEN } from '../../test/harness.ts'

const TRACED = { transactions: true, options: { traces: true } }
const transactionsOf = (blocks: any[]) => blocks.flatMap((block) => block.kept?.transactions ?? [])
const moves = (transfers: any[]) => transfers.map(({ token, from, to, amount }) => [token, from, to, Number(amount)])

describe('on Anvil', () => {
  let anvil: Anvil
  let vault: any
  let router: any
  let sender: string
  let contracts: object[]
  const range = { from: 1, to: 7 }

  beforeAll(async () => {
    anvil = await startAnvil()
    sender = anvil.accounts[0]
    const workshop = await compileWorkshop()
    vault = await anvil.deploy(workshop.Vault)
    router = await anvil.deploy(workshop.Router)
    contracts = [{ name: 'vault', address: vault.address, abi: vault.abi }]
    await anvil.send({ from: sender, to: ALICE, value: '0x64' })
    await anvil.send({ ...router.transaction(sender, 'tryBoth', vault.address, BOB), value: '0x14' })
    await anvil.send({ ...vault.transaction(sender, 'payThenFail', BOB, 9n), value: '0x9' })
    await vault.send(sender, 'refuse', 'no\0way')
    await vault.send(sender, 'divide', 1n, 0n)
  })
  afterAll(() => anvil.close())

  it("keeps inputs, a creation's code and headers under keep_raw, from no batch that lacks them", async () => {
    const open = (options: object) => openSource([anvil.url], contracts, { transactions: true, options })
    const [plain, raw, both] = [open({}), open({ keep_raw: true }), open({ keep_raw: true, traces: true })]
    const { blocks, batches } = await read(raw, range)
    expect(blocks).toHaveLength(7)
    for (const { number, kept } of blocks) {
      const given = await anvil.rpc<any>('eth_getBlockByNumber', `0x${number}`, true)
      const { transactions, totalDifficulty: _, ...header } = given
      expect(kept?.meta?.header).toEqual(header)
      expect(kept?.transactions.map(({ meta }) => meta?.input)).toEqual(transactions.map(({ input }: any) => input))
    }
    const without = await read(plain, range)
    expect(batches.flatMap((batch) => plain.decode(batch))).toEqual(without.blocks)
    expect(transactionsOf(without.batches.flatMap((batch) => raw.decode(batch)))).toEqual([])
    expect(missingSelectors(plain.selectors!, raw.selectors!)).toEqual(['raw-transactions'])
    const apart = [...raw.selectors!, ...open({ traces: true }).selectors!]
    expect(missingSelectors(apart, both.selectors!)).toEqual(['raw-traces'])
  })

  it('keeps status, nonce, created contract and reason, and fees that explain the balance', async () => {
    const { blocks, events, transfers } = await read(openSource([anvil.url], contracts, { transactions: true }), range)
    const transactions = transactionsOf(blocks)
    expect(transactions.map((one) => [one.nonce, one.success, one.createdContract, one.meta.revert_reason])).toEqual([
      [0n, true, vault.address, undefined],
      [1n, true, router.address, undefined],
      [2n, true, null, undefined],
      [3n, true, null, undefined],
      [4n, false, null, 'TooMuch(asked: 9, limit: 1)'],
      [5n, false, null, 'no\ufffdway'],
      [6n, false, null, 'Panic(0x12): division or modulo by zero'],
    ])
    const balance = async (block: string) => BigInt(await anvil.rpc<string>('eth_getBalance', sender, block))
    const fees = transactions.reduce((sum, { fee }) => sum + fee, 0n)
    expect((await balance('0x0')) - (await balance('0x7'))).toBe(fees + 120n)
    expect(moves(transfers)).toEqual([
      ['native', sender, ALICE, 100],
      ['native', sender, router.address, 20],
    ])
    expect(events.filter(({ kind, name }) => kind === 'call' && name)).toMatchObject([
      { index: 10n ** 15n, name: 'payThenFail', args: { to: BOB, amount: '9' }, success: false, meta: { value: '9' } },
      { name: 'refuse', success: false },
      { name: 'divide', success: false },
    ])
  })

  it('adds internal transfers with traces, and none from under a reverted frame', async () => {
    const { events, transfers } = await read(openSource([anvil.url], contracts, TRACED), range)
    expect(moves(transfers).slice(2)).toEqual([
      ['native', router.address, vault.address, 5],
      ['native', vault.address, BOB, 3],
    ])
    for (const holder of [BOB, vault.address, router.address]) {
      const net = transfers.reduce(
        (sum, one) => sum + one.amount * BigInt(+(one.to === holder) - +(one.from === holder)),
        0n,
      )
      expect(net).toBe(BigInt(await anvil.rpc<string>('eth_getBalance', holder, 'latest')))
    }
    const internal = events.filter(({ meta }) => meta?.internal)
    expect(internal.map(({ index, name, success }) => [index - 10n ** 15n, name, success])).toEqual([
      [1n, 'payThenFail', false],
      [3n, 'pay', true],
      [4n, null, true],
    ])
  })

  it('keeps what is from or to chosen addresses, fetched for them or taken from a wider archive', async () => {
    const wide = openSource([anvil.url], contracts, TRACED)
    const { batches } = await read(wide, range)
    const cases: [string[], boolean, bigint[]][] = [
      [[ALICE, router.address], false, [1n, 2n, 3n]],
      [[BOB], false, []],
      [[BOB], true, [3n, 4n]],
    ]
    for (const [transactions, traces, nonces] of cases) {
      const source = openSource([anvil.url], contracts, { transactions, options: { traces } })
      const fetched = (await read(source, range)).blocks
      expect(transactionsOf(fetched).map(({ nonce }) => nonce)).toEqual(nonces)
      expect(fetched.filter(({ kept }) => kept)).toHaveLength(nonces.length)
      expect(missingSelectors(wide.selectors!, source.selectors!)).toEqual([])
      const rows = (blocks: any[]) => [transactionsOf(blocks), blocks.flatMap(({ events }) => events)]
      expect(rows(batches.flatMap((batch) => source.decode(batch)))).toEqual(rows(fetched))
    }
  })

  it('takes nothing from an archive without traces once they are on', async () => {
    const plain = openSource([anvil.url], [], { transactions: true })
    const traced = openSource([anvil.url], [], TRACED)
    expect(missingSelectors(plain.selectors!, traced.selectors!)).toEqual(['traces'])
    expect(transactionsOf((await read(plain, range)).batches.flatMap((batch) => traced.decode(batch)))).toEqual([])
  })

  it('describes calls for typed views only where they are kept', async () => {
    const labels = async (more: object) =>
      (await openSource([anvil.url], contracts, more).describeEvents!(signal)).map(({ label, name }) => label ?? name)
    expect(await labels({})).toEqual(['Paid'])
    expect(await labels({ transactions: true })).toContain('pay_call')
  })
})

describe('on a simulated node', () => {
  /** A chain whose block 1 holds one transaction of 5 wei. */
  function chainWith(transaction: object, receipt: object) {
    const chain = new SimulatedChain()
    const [hash, blockHash] = [digest('transaction'), digest('block')]
    const sent = {
      hash,
      from: ALICE,
      to: BOB,
      value: '0x5',
      nonce: '0x0',
      gas: '0x5208',
      gasPrice: '0x2',
      ...transaction,
    }
    const block = {
      number: '0x1',
      hash: blockHash,
      parentHash: chain.block(0).hash,
      timestamp: '0x65000000',
      transactions: [sent],
    }
    chain.adopt(recordedBlock(block, [{ transactionHash: hash, blockHash, gasUsed: '0x5208', logs: [], ...receipt }]))
    return chain
  }
  const readOne = async (chain: SimulatedChain, more: object = { transactions: true }) =>
    read(openSource([(await serve(chain)).url], [], more), { from: 1, to: 1 })

  it('asks for nothing but logs and headers unless transactions are kept', async () => {
    const node = await serve(chainOf(30, 1))
    await read(openSource([node.url]), { from: 1, to: 30 })
    expect(node.calls).toEqual({ eth_chainId: 1, eth_getBlockByNumber: 2, eth_getLogs: 3 })
  })

  it('numbers calls after a log index near 2^32, and keeps empty blocks', async () => {
    const chain = new SimulatedChain()
    chain.mine([1, 2 ** 32 - 1].map((logIndex) => ({ ...transferLog(TOKEN, ALICE, BOB, 1n), logIndex })))
    chain.head = 25
    const source = openSource([(await serve(chain)).url], undefined, { transactions: true })
    const { blocks, events } = await read(source, { from: 1, to: 25, final: 20 })
    expect(events.map(({ index }) => index)).toEqual([1n, 2n ** 32n - 1n, 10n ** 15n, 10n ** 15n + 10n ** 7n])
    expect(blocks.filter(({ kept }) => kept)).toHaveLength(25)
  })

  it('adds L1 and blob fees', async () => {
    const receipt = { status: '0x1', effectiveGasPrice: '0x3', l1Fee: '0x7', blobGasUsed: '0xa', blobGasPrice: '0xa' }
    expect(transactionsOf((await readOne(chainWith({}, receipt))).blocks)[0].fee).toBe(63_000n + 7n + 100n)
  })

  it('takes a reason from the receipt, and does without one on a node that cannot trace', async () => {
    const panic = `0x4e487b71${word(1).slice(2)}`
    const reasonOf = async (receipt: object) =>
      transactionsOf((await readOne(chainWith({}, { status: '0x0', ...receipt }))).blocks).map(
        ({ meta }) => meta.revert_reason,
      )
    expect(await reasonOf({ revertReason: panic })).toEqual(['Panic(0x01): assertion failed'])
    expect(await reasonOf({})).toEqual([undefined])
  })

  it('does not guess whether a transaction without a status moved its value', async () => {
    expect((await readOne(chainWith({ gas: '0x9999' }, {}))).amounts).toEqual([5])
    const { amounts, events } = await readOne(chainWith({}, {}))
    expect(amounts).toEqual([])
    expect(events[0]?.error).toMatch(/traces = true/)
  })

  it('stops with a remedy when traces are on and the node has none', async () => {
    await expect(readOne(chainWith({}, { status: '0x1' }), TRACED)).rejects.toMatchObject({
      retryable: false,
      message: expect.stringMatching(/Block 1 cannot be traced.*remove traces/),
    })
  })

  it('refuses a block that was replaced after its logs were read', async () => {
    const chain = chainOf(3, 1)
    const node = await serve(chain, {
      intercept({ method, params }, answer) {
        if (method === 'eth_getBlockByNumber' && params[1] && params[0] === '0x3') {
          chain.rewind(1)
          chain.mine()
        }
        return answer()
      },
    })
    const source = openSource([node.url], undefined, { transactions: true })
    await expect(read(source, { from: 1, to: 3 })).rejects.toMatchObject({ fault: 'chain_changed' })
  })

  it('asks for fewer blocks when the reply is too large', async () => {
    let refusals = 2
    const node = await serve(chainOf(10, 1), {
      intercept({ params }, answer) {
        if (params[1] === true && params[0] === '0x1' && refusals-- > 0)
          throw new RpcFailure(-32003, 'response too large')
        return answer()
      },
    })
    const { blocks } = await read(openSource([node.url], [], { transactions: true }), { from: 1, to: 10 })
    expect(transactionsOf(blocks)).toHaveLength(10)
  })
})
