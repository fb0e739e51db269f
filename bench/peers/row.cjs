// What the peers' handlers and the harness agree on.
exports.ZERO = `0x${'0'.repeat(40)}`

exports.rowId = (block, logIndex) => `${String(block).padStart(10, '0')}-${String(logIndex).padStart(4, '0')}`
