// V8 optimizes a function as soon as it is warm. In a process that lives for seconds, that costs about a fifth of
// the CPU time and is never paid back. With a larger budget, only code that stays hot is optimized.
const { isMainThread } = require('node:worker_threads')

// Later versions of Node do not have the flag.
if (isMainThread && process.versions.node.startsWith('20.')) {
  // These come first, because once a flag has changed, Node compiles its own modules anew.
  const modules =
    'child_process crypto dns fs/promises https os perf_hooks readline stream/promises timers/promises zlib'
  for (const name of modules.split(' ')) require(`node:${name}`)
  require('node:v8').setFlagsFromString('--interrupt-budget=4000000')
}
