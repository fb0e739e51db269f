const { EvmBatchProcessor } = require('@subsquid/evm-processor')
const { TypeormDatabase } = require('@subsquid/typeorm-store')
const { In } = require('typeorm')
const { rowId, ZERO } = require('../../row.cjs')
const { Balance, Transfer } = require('./model.js')

const TRANSFER = '0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef'

// Without a gateway it reads from the node alone.
const processor = new EvmBatchProcessor()
  .setRpcEndpoint({ url: process.env.BENCH_RPC_URL })
  .setFinalityConfirmation(64)
  .setBlockRange({ from: 1 })
  .setFields({ log: { transactionHash: true } })
  .addLog({ address: [process.env.BENCH_TOKEN], topic0: [TRANSFER] })

const transferOf = (header, { logIndex, transactionHash, topics, data }) =>
  Object.assign(new Transfer(), {
    id: rowId(header.height, logIndex),
    blockNumber: header.height,
    timestamp: header.timestamp / 1000,
    txHash: transactionHash,
    from: `0x${topics[1].slice(26)}`,
    to: `0x${topics[2].slice(26)}`,
    value: BigInt(data),
  })

processor.run(new TypeormDatabase(), async ({ blocks, store }) => {
  const transfers = blocks.flatMap(({ header, logs }) => logs.map((log) => transferOf(header, log)))
  if (transfers.length === 0) return
  const amounts = new Map()
  const add = (holder, change) => amounts.set(holder, (amounts.get(holder) ?? 0n) + change)
  for (const { from, to, value } of transfers) {
    if (from !== ZERO) add(from, -value)
    add(to, value)
  }
  for (const { id, amount } of await store.findBy(Balance, { id: In([...amounts.keys()]) })) add(id, amount)
  await store.upsert([...amounts].map(([id, amount]) => Object.assign(new Balance(), { id, amount })))
  await store.insert(transfers)
})
