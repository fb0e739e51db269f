import { abiEvent, type Chain, ContractRevert, defineHandlers, evmCall } from 'chainsink'

export const abi = [
  'event PairCreated(address indexed token0, address indexed token1, address pair, uint256 count)',
  'event Sync(uint112 reserve0, uint112 reserve1)',
  'event Swap(address indexed sender, uint256 amount0In, uint256 amount1In, uint256 amount0Out, uint256 amount1Out, address indexed to)',
  'function token0() view returns (address)',
  'function token1() view returns (address)',
  'function decimals() view returns (uint8)',
] as const

const handlers = defineHandlers({
  tables: {
    pairs: {
      description: 'Each pair of the factory, as it stands.',
      key: ['address'],
      columns: {
        address: 'text',
        token0: 'text',
        token1: 'text',
        decimals0: 'integer?',
        decimals1: 'integer?',
        reserve0: 'numeric',
        reserve1: 'numeric',
        swaps: 'integer',
      },
    },
    swaps: {
      description: 'Each swap, with the account that signed its transaction.',
      columns: { pair: 'text', trader: 'text?', amount0_in: 'numeric', amount1_out: 'numeric' },
      indexes: ['trader'],
    },
    snapshots: {
      description: 'Each pair at the first block of each hour. The price is of one token0, in token1.',
      key: ['pair', 'hour'],
      columns: { pair: 'text', hour: 'timestamptz', reserve0: 'numeric', reserve1: 'numeric', price: 'decimal?' },
    },
  },
})

/** Anyone can make a pair of any address, and ERC-20 does not require `decimals`. */
async function decimalsOf(address: string, chain: Chain): Promise<number | null> {
  try {
    return await chain.read(evmCall({ address, abi, functionName: 'decimals' }))
  } catch (error) {
    if (error instanceof ContractRevert) return null
    throw error
  }
}

handlers.on({ contract: 'factory', event: abiEvent(abi, 'PairCreated') }, async ({ args }, db, chain) => {
  const address = args.pair
  const [token0, token1] = await Promise.all([
    chain.read(evmCall({ address, abi, functionName: 'token0' })),
    chain.read(evmCall({ address, abi, functionName: 'token1' })),
  ])
  const [decimals0, decimals1] = await Promise.all([decimalsOf(token0, chain), decimalsOf(token1, chain)])
  await db.pairs.insert({ address, token0, token1, decimals0, decimals1, reserve0: 0n, reserve1: 0n, swaps: 0 })
})

handlers.on({ contract: 'pair', event: abiEvent(abi, 'Sync') }, ({ contract, args }, db) =>
  db.pairs.update({ address: contract }, { reserve0: args.reserve0, reserve1: args.reserve1 }),
)

handlers.on({ contract: 'pair', event: abiEvent(abi, 'Swap') }, async ({ contract, args, meta }, db) => {
  const transaction = meta.transaction as { from: string } | null
  const trader = transaction?.from ?? null
  await db.swaps.insert({ pair: contract, trader, amount0_in: args.amount0In, amount1_out: args.amount1Out })
  await db.pairs.update({ address: contract }, ({ swaps }) => ({ swaps: swaps + 1 }))
})

const HOUR_MS = 3_600_000
const PRICE_DIGITS = 18

/** Worked out in whole numbers, so that no digit is lost to floating point. */
function priceOf(reserve0: bigint, decimals0: number, reserve1: bigint, decimals1: number): string {
  const scaled = (reserve1 * 10n ** BigInt(decimals0 + PRICE_DIGITS)) / (reserve0 * 10n ** BigInt(decimals1))
  const digits = String(scaled).padStart(PRICE_DIGITS + 1, '0')
  return `${digits.slice(0, -PRICE_DIGITS)}.${digits.slice(-PRICE_DIGITS)}`
}

handlers.every({ interval: '1h' }, async ({ block_time }, db) => {
  const hour = new Date(Math.floor(block_time.getTime() / HOUR_MS) * HOUR_MS)
  for (const { address, reserve0, reserve1, decimals0, decimals1 } of await db.pairs.find()) {
    const isPriced = reserve0 > 0n && decimals0 !== null && decimals1 !== null
    const price = isPriced ? priceOf(reserve0, decimals0, reserve1, decimals1) : null
    await db.snapshots.insert({ pair: address, hour, reserve0, reserve1, price })
  }
})

export default handlers
