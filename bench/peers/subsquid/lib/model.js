const { Column, Entity, PrimaryColumn } = require('typeorm')

const transformer = { to: (value) => value?.toString(), from: (text) => (text === null ? null : BigInt(text)) }
const [int, text, numeric] = [{ type: 'int4' }, { type: 'text' }, { type: 'numeric', transformer }]

/** Applies TypeORM's decorators by hand, so that the project needs no compiler. */
function entity(Class, columns) {
  PrimaryColumn('varchar')(Class.prototype, 'id')
  for (const [name, options] of Object.entries(columns)) Column({ ...options })(Class.prototype, name)
  Entity()(Class)
  return Class
}

exports.Transfer = entity(class Transfer {}, {
  blockNumber: int,
  timestamp: int,
  txHash: text,
  from: text,
  to: text,
  value: numeric,
})
exports.Balance = entity(class Balance {}, { amount: numeric })
