// A contract call for each transfer, and no two alike.
import { abiEvent, defineHandlers, evmCall } from 'chainsink'

const transfer = abiEvent(['event Transfer(address indexed from, address indexed to, uint256 value)'], 'Transfer')
const abi = ['function doubled(uint256 amount, uint256 position) view returns (uint256)']

export default defineHandlers({ tables: { quotes: { columns: { amount: 'numeric' } } } }).on(
  { contract: 'token', event: transfer },
  async ({ contract: address, event_index: position, args: { value } }, db, chain) => {
    const amount = await chain.read(evmCall({ address, abi, functionName: 'doubled', args: [value, BigInt(position)] }))
    await db.quotes.insert({ amount })
  },
)
