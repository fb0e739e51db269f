// Runs one simulated node apart from the harness, which calls its methods by message. One that it lacks gives nothing.
const [kind, options] = process.argv.slice(2)
const started = import(`./${kind}.mjs`).then(({ start }) => start(JSON.parse(options)))

process.on('disconnect', () => process.exit())
process.on('message', async ({ method, args }) => {
  const node = await started
  process.send({ result: await node[method]?.(...args) })
})
