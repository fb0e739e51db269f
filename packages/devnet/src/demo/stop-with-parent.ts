// Loaded into the demo's CLI with --import. Standard input closes when the demo ends, even by SIGKILL.
process.stdin.on('close', () => process.kill(process.pid, 'SIGTERM'))
process.stdin.resume().unref()
// Nobody reads the log after that, and failing to write it must not cut the shutdown short.
process.stderr.on('error', () => {})
