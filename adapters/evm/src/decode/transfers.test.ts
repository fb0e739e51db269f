import { expect, it } from 'vitest'
import { missingSelectors } from '#core'
import { SimulatedChain, word } from '#devnet/evm'
import { ALICE, BOB, openSource, read, serve, TOKEN } from '../test/harness.ts'
import { KNOWN_TOPICS } from './abi/standards.ts'

const CONSECUTIVE = KNOWN_TOPICS.get('ConsecutiveTransfer(uint256,uint256,address,address)')!

async function readRun(
  first: bigint,
  last: bigint,
  from: string | 0,
  entry: object = { address: TOKEN, standard: 'erc721' },
) {
  const chain = new SimulatedChain()
  chain.mine([{ address: TOKEN, topics: [CONSECUTIVE, word(first), word(from), word(ALICE)], data: word(last) }])
  return read(openSource([(await serve(chain)).url], [entry]), { from: 1, to: 1 })
}

it.each([{ address: TOKEN, standard: 'erc721' }, { address: '*', standard: 'erc721' }, { address: TOKEN }])(
  'mints every id of a ConsecutiveTransfer under %j',
  async (entry) => {
    const first = 2n ** 255n
    const { transfers } = await readRun(first, first + 2n, 0, entry)
    expect(transfers).toMatchObject(
      [0n, 1n, 2n].map((offset) => ({ tokenId: String(first + offset), from: null, to: ALICE, amount: 1n })),
    )
  },
)

it('moves a run as long as the limit', async () => {
  const { transfers } = await readRun(1n, 10_000n, BOB)
  expect(transfers).toHaveLength(10_000)
  expect(transfers.at(-1)).toMatchObject({ tokenId: '10000', from: BOB })
})

it.each([
  [0n, 10_000n, /10001 ids is longer than the limit of 10000/],
  [0n, 2n ** 256n - 1n, /longer than the limit/],
  [5n, 4n, /lies before its first/],
])('makes a dead letter of the run from %s to %s', async (first, last, reason) => {
  const { events, transfers } = await readRun(first, last, 0)
  expect(transfers).toEqual([])
  expect(events).toMatchObject([{ name: 'ConsecutiveTransfer', error: expect.stringMatching(reason) }])
})

it('needs only the new topic beyond an archive that was fetched without it', () => {
  const selectorsOf = (entry: object) =>
    openSource(['http://127.0.0.1:1'], [{ address: '*', standard: 'erc721', ...entry }]).selectors!
  const released = selectorsOf({ events: ['Transfer', 'Approval', 'ApprovalForAll'] })
  expect(missingSelectors(released, selectorsOf({}))).toEqual([`logs/*/${CONSECUTIVE}`])
})
