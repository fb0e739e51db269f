// Loaded into every peer. Envio and Subsquid serve their metrics on all interfaces, and have no setting for that.
const { Server } = require('node:net')

const { listen } = Server.prototype

Server.prototype.listen = function (port, ...rest) {
  if (typeof port !== 'number') return listen.call(this, port, ...rest)
  // Nothing reads them, so any free port will do.
  return listen.call(this, 0, '127.0.0.1', ...rest.filter((argument) => typeof argument === 'function'))
}
