import type { JsonObject } from '#core'
import { type Anvil, type AnvilTransaction, startAnvil } from '../evm/anvil.ts'
import { CHAINS, type Chain, sourceConfig, startNetwork } from '../networks.ts'
import { historyStart, type PastBlock, pastBlocks } from './history.ts'
import { HOLDER_NAMES, Market } from './market.ts'
import { DEMO_TOKENS } from './tokens.ts'

/** A local node with weeks of history, and traffic of its own. */
export interface DemoChain {
  name: string
  description: string
  /** Its `[sources.NAME]` table. */
  source: JsonObject
  /** Adds the next block or blocks. */
  advance(round: number): void | Promise<void>
  close(): Promise<void>
}

export const ROUND_MS = 1000

const POLL_INTERVAL_MS = 250
const ROUNDS_BETWEEN_REORGS = 30
const ROUNDS_BETWEEN_TRANSFERS = 4
const TRANSFERS_BETWEEN_ITEMS = 25
/** Anvil really runs each transaction, so its history is thinner. */
const ANVIL = { holders: 40, transfersADay: 30 }
const SIMULATED = { holders: HOLDER_NAMES.length, transfersADay: 110 }
/** Stating it skips the estimate, which would not see the block's earlier transactions. */
const GAS = '0x30000'

/** Mines each block at its own time, and then leaves Anvil in the present. */
async function minePast(anvil: Anvil, blocks: PastBlock[], next: () => AnvilTransaction): Promise<void> {
  await anvil.rpc('evm_setAutomine', false)
  for (const { time, transfers } of blocks) {
    if (transfers === 0) continue
    for (let left = transfers; left > 0; left--) await anvil.rpc('eth_sendTransaction', { gas: GAS, ...next() })
    await anvil.rpc('evm_mine', time / 1000)
  }
  await anvil.rpc('evm_setTime', Math.floor(Date.now() / 1000))
  await anvil.rpc('evm_setAutomine', true)
}

async function anvilChain(seed: number): Promise<DemoChain> {
  const now = Date.now()
  const timestamp = Math.floor(historyStart(now) / 1000)
  const anvil = await startAnvil({ slotsInAnEpoch: 4, timestamp, accounts: ANVIL.holders, order: 'fifo' })
  try {
    const [first, second] = DEMO_TOKENS.evm
    const tokens = [
      await anvil.deploy('Erc20', first.name, first.symbol),
      await anvil.deploy('Erc20', second.name, second.symbol),
    ] as const
    const items = await anvil.deploy('Erc721', 'Harbor Passes', 'PASS')
    const market = new Market(seed, ANVIL.holders, DEMO_TOKENS.evm)
    const account = (holder: number | null): string => anvil.accounts[holder ?? 0] as string
    let made = 0
    const next = (): AnvilTransaction => {
      if (++made % TRANSFERS_BETWEEN_ITEMS === 0) {
        const item = made / TRANSFERS_BETWEEN_ITEMS
        return items.transaction(account(null), 'mint', account(item ** 2 % ANVIL.holders), BigInt(item))
      }
      const { token, from, to, amount } = market.next()
      return tokens[token].transaction(account(from), from === null ? 'mint' : 'transfer', account(to), amount)
    }
    await minePast(anvil, pastBlocks(seed, now, ANVIL.transfersADay), next)
    market.live = true
    return {
      name: 'anvil',
      description: `a real Anvil node with ${first.symbol}, ${second.symbol} and a collection`,
      source: {
        chain: 'evm',
        urls: [anvil.url],
        start_block: tokens[0].block,
        poll_interval_ms: POLL_INTERVAL_MS,
        contracts: [
          { name: first.symbol.toLowerCase(), address: tokens[0].address, standard: 'erc20' },
          { name: second.symbol.toLowerCase(), address: tokens[1].address, standard: 'erc20' },
          { name: 'passes', address: items.address, standard: 'erc721' },
        ],
      },
      advance: async (round) =>
        void (await (round % ROUNDS_BETWEEN_TRANSFERS === 1 ? anvil.send(next()) : anvil.mine())),
      close: anvil.close,
    }
  } catch (error) {
    await anvil.close()
    throw error
  }
}

async function simulatedChain(chain: Chain, seed: number): Promise<DemoChain> {
  const now = Date.now()
  const labels = DEMO_TOKENS[chain]
  const market = new Market(seed, SIMULATED.holders, labels)
  let past = historyStart(now)
  const network = await startNetwork(chain, {
    seed,
    labels,
    holders: SIMULATED.holders,
    holderNames: HOLDER_NAMES,
    generator: market,
    clock: () => (market.live ? Date.now() : past),
  })
  for (const { time, transfers } of pastBlocks(seed, now, SIMULATED.transfersADay)) {
    past = time
    network.mine(1, transfers)
  }
  market.live = true
  // Views are named after contracts, and each chain's events have their own columns.
  const contracts = network.contracts.map((contract, at) => ({
    ...contract,
    name: `${chain}_${labels[at]?.symbol.toLowerCase()}`,
  }))
  const reorgs = network.reorg ? `, and a reorg every ${ROUNDS_BETWEEN_REORGS} blocks` : ''
  return {
    name: chain,
    description: `a simulated node with ${labels[0].symbol} and ${labels[1].symbol}${reorgs}`,
    source: { ...sourceConfig(network), poll_interval_ms: POLL_INTERVAL_MS, contracts },
    advance(round) {
      if (round % ROUNDS_BETWEEN_REORGS === 0) network.reorg?.(ROUNDS_BETWEEN_TRANSFERS)
      // The first round has a transfer on every chain, which shows that the indexer is through the history.
      network.mine(1, round === 1 || (round + seed) % ROUNDS_BETWEEN_TRANSFERS === 0 ? 1 : 0)
    },
    close: () => network.close(),
  }
}

/** One function for each chain of the demo, which starts it and plays its history. */
export const DEMO_CHAINS: (() => Promise<DemoChain>)[] = CHAINS.map(
  (chain, at) => () => (chain === 'evm' ? anvilChain(at + 1) : simulatedChain(chain, at + 1)),
)
