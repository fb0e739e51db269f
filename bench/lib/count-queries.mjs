// Loaded into chainsink by the stream scenario. On SIGUSR2 it prints how many queries the process has sent.
// It watches outgoing connections, since the command has its own copy of pg.
import { Socket } from 'node:net'

/** Query and Execute, in PostgreSQL's protocol. pg writes each message by itself. */
const TYPES = Buffer.from('QE')
const { connect, write } = Socket.prototype
let queries = 0

function countAndWrite(data, ...rest) {
  const isMessage = Buffer.isBuffer(data) && data.length > 4 && data.readUInt32BE(1) === data.length - 1
  if (isMessage && TYPES.includes(data[0])) queries++
  return write.call(this, data, ...rest)
}

Socket.prototype.connect = function (...args) {
  const socket = connect.apply(this, args)
  this.write = countAndWrite
  return socket
}
process.on('SIGUSR2', () => process.stderr.write(`queries so far: ${queries}\n`))
