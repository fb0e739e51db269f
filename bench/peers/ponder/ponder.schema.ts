import { onchainTable } from 'ponder'

export const transfer = onchainTable('transfer', (column) => ({
  id: column.text().primaryKey(),
  blockNumber: column.integer().notNull(),
  timestamp: column.integer().notNull(),
  txHash: column.text().notNull(),
  from: column.text().notNull(),
  to: column.text().notNull(),
  value: column.bigint().notNull(),
}))

export const balance = onchainTable('balance', (column) => ({
  id: column.text().primaryKey(),
  amount: column.bigint().notNull(),
}))
