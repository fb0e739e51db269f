// The generated chain of ERC-20 transfers. Logs and headers are serialised here, so a request costs little but a copy.
import { keccak256 } from 'viem/utils'
import { digest, word } from '#devnet/evm'

export const TOKEN = '0x5fbdb2315678afecb367f032d93f642f64180aa3'
export const TRANSFER = '0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef'
export const GAS_PRICE = '0x3b9aca00'
export const TX_GAS = 60_000
export const LOGS_PER_BLOCK = 10
export const LOGS_PER_TX = 2
export const HOLDERS = 5000

const ZERO = `0x${'0'.repeat(40)}`

/** Empty blocks at the end, so that every indexer takes the transfers as final. */
const EMPTY_TAIL = 300

export const hex = (number) => `0x${number.toString(16)}`
export const timeOf = (block) => 1_700_000_000 + 12 * block
export const transactionHash = (block, index) => digest(`tx ${block} ${index * LOGS_PER_TX}`)
export const holderAddress = (holder) => digest(`holder ${holder}`).slice(0, 42)

const bloomBits = new Map()

function bloomOf(items) {
  const bloom = Buffer.alloc(256)
  for (const item of items) {
    if (!bloomBits.has(item)) {
      const hash = Buffer.from(keccak256(item, 'bytes'))
      const bits = [0, 2, 4].map((at) => hash.readUInt16BE(at) & 2047)
      bloomBits.set(item, bits)
    }
    for (const bit of bloomBits.get(item)) bloom[255 - (bit >> 3)] |= 1 << (bit & 7)
  }
  return `0x${bloom.toString('hex')}`
}

/** The block's JSON without its transactions and its closing brace. */
function headerOf({ number, hash, transactions }, parentHash, bloomItems) {
  return JSON.stringify({
    number: hex(number),
    hash,
    parentHash,
    timestamp: hex(timeOf(number)),
    logsBloom: bloomOf(bloomItems),
    nonce: '0x0000000000000000',
    mixHash: digest(`mix ${number}`),
    sha3Uncles: digest('uncles'),
    uncles: [],
    miner: ZERO,
    stateRoot: digest(`state ${number}`),
    transactionsRoot: digest(`txs ${number}`),
    receiptsRoot: digest(`receipts ${number}`),
    difficulty: '0x0',
    totalDifficulty: '0x0',
    extraData: '0x',
    size: hex(600 + 180 * transactions.length),
    gasLimit: hex(30_000_000),
    gasUsed: hex(TX_GAS * transactions.length),
    baseFeePerGas: GAS_PRICE,
  }).slice(0, -1)
}

/** Blocks 1 to `blocks` hold the transfers. A sender who cannot pay is replaced by a mint. */
export function generate({ blocks, blockTimestamps }) {
  const account = (address) => ({ address, topic: word(address), balance: 0n, nonce: 0 })
  const accounts = Array.from({ length: HOLDERS }, (_, holder) => account(holderAddress(holder)))
  const mint = account(ZERO)
  const chain = []
  let sum = 0n

  function transfer(block, index) {
    const random = digest(`log ${block.number} ${index}`)
    const [sender, to] = [2, 10].map((at) => accounts[Number.parseInt(random.slice(at, at + 8), 16) % HOLDERS])
    const amount = 2n ** 54n + BigInt(`0x${random.slice(18, 36)}`)
    const from = sender.balance >= amount ? sender : mint
    from.balance -= amount
    to.balance += amount
    sum += amount
    if (index % LOGS_PER_TX === 0) {
      const hash = transactionHash(block.number, block.transactions.length)
      block.transactions.push({ hash, sender, nonce: sender.nonce++, to, amount })
    }
    return {
      address: TOKEN,
      topics: [TRANSFER, from.topic, to.topic],
      data: word(amount),
      blockNumber: hex(block.number),
      blockHash: block.hash,
      blockTimestamp: blockTimestamps ? hex(timeOf(block.number)) : undefined,
      transactionHash: block.transactions.at(-1).hash,
      transactionIndex: hex(block.transactions.length - 1),
      logIndex: hex(index),
      removed: false,
    }
  }

  for (let number = 0; number <= blocks + EMPTY_TAIL; number++) {
    const logCount = number >= 1 && number <= blocks ? LOGS_PER_BLOCK : 0
    const block = { number, hash: digest(`block ${number}`), transactions: [], logCount }
    const logs = Array.from({ length: logCount }, (_, index) => transfer(block, index))
    const bloomItems = logs.flatMap(({ topics }) => [TOKEN, ...topics])
    block.header = headerOf(block, chain.at(-1)?.hash ?? word(0), bloomItems)
    // Each log follows a comma, so that the blocks of a range can be joined as they are.
    block.logBytes = Buffer.from(logs.map((log) => `,${JSON.stringify(log)}`).join(''))
    chain.push(block)
  }
  const held = accounts.filter(({ balance }) => balance !== 0n)
  const balances = new Map(held.map(({ address, balance }) => [`${TOKEN} ${address}`, balance]))
  return { chain, expected: { count: blocks * LOGS_PER_BLOCK, sum, balances, lastTime: timeOf(blocks) } }
}
