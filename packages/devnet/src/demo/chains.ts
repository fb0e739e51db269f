import type { JsonObject } from '#core'
import { startAnvil } from '../evm/anvil.ts'
import { CHAINS, type Chain, sourceConfig, startNetwork } from '../networks.ts'
import { TransferGenerator } from '../transfer-generator.ts'

/** A local node with traffic of its own. */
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
/** Rounds played at once before indexing starts, so that there is history to backfill. */
export const HISTORY_ROUNDS = 20

const POLL_INTERVAL_MS = 250
const ROUNDS_BETWEEN_REORGS = 30
const ROUNDS_BETWEEN_ITEMS = 5
const ONE_TOKEN = 10n ** 18n

async function anvilChain(): Promise<DemoChain> {
  const anvil = await startAnvil({ slotsInAnEpoch: 4 })
  try {
    const alpha = await anvil.deploy('Erc20', 'Alpha', 'ALPHA')
    const beta = await anvil.deploy('Erc20', 'Beta', 'BETA')
    const items = await anvil.deploy('Erc721', 'Items', 'ITEM')
    const generator = new TransferGenerator(1, anvil.accounts.length, ONE_TOKEN)
    const account = (holder: number | null): string => anvil.accounts[holder ?? 0] as string
    return {
      name: 'anvil',
      description: 'a real Anvil node with two ERC-20 tokens and an ERC-721',
      source: {
        chain: 'evm',
        urls: [anvil.url],
        start_block: alpha.block,
        poll_interval_ms: POLL_INTERVAL_MS,
        contracts: [
          { name: 'alpha', address: alpha.address, standard: 'erc20' },
          { name: 'beta', address: beta.address, standard: 'erc20' },
          { name: 'items', address: items.address, standard: 'erc721' },
        ],
      },
      async advance(round) {
        const { token, from, to, amount } = generator.next()
        await (token === 0 ? alpha : beta).send(account(from), from === null ? 'mint' : 'transfer', account(to), amount)
        if (round % ROUNDS_BETWEEN_ITEMS === 0) await items.send(account(null), 'mint', account(to), BigInt(round))
      },
      close: anvil.close,
    }
  } catch (error) {
    await anvil.close()
    throw error
  }
}

async function simulatedChain(chain: Chain): Promise<DemoChain> {
  let played = 0
  const clock = (): number => Date.now() - Math.max(0, HISTORY_ROUNDS - played) * ROUND_MS
  const network = await startNetwork(chain, { seed: 1, holders: 8, clock })
  // Views are named after contracts, and each chain's events have their own columns.
  const contracts = network.contracts.map((contract) => ({ ...contract, name: `${chain}_${contract.name}` }))
  const reorgs = network.reorg ? `, and a reorg every ${ROUNDS_BETWEEN_REORGS} blocks` : ''
  return {
    name: chain,
    description: `a simulated node with two tokens${reorgs}`,
    source: { ...sourceConfig(network), poll_interval_ms: POLL_INTERVAL_MS, contracts },
    advance(round) {
      played = round
      if (round % ROUNDS_BETWEEN_REORGS === 0) network.reorg?.(2)
      network.mine(1, 1 + (round % 2))
    },
    close: () => network.close(),
  }
}

/** One function for each chain of the demo, which starts it. */
export const DEMO_CHAINS: (() => Promise<DemoChain>)[] = CHAINS.map((chain) =>
  chain === 'evm' ? anvilChain : () => simulatedChain(chain),
)
