// The process under test. It runs one indexer after another, which spares each seed the loading of modules.
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

const { createIndexer } = await import(pathToFileURL(join(process.argv[2], 'dist/packages/cli/src/index.js')).href)

function logger(context) {
  const write = (fields, msg) => process.send({ log: { msg, ...context, ...fields } })
  return { debug() {}, info: write, warn: write, error: write, child: (more) => logger({ ...context, ...more }) }
}

let indexer
process.on('disconnect', () => process.exit())
process.on('message', async ({ config, directory }) => {
  await indexer?.stop()
  indexer = undefined
  if (!config) return process.send({ url: null })
  indexer = await createIndexer(config, { directory, log: logger({}) })
  const url = await indexer.listen()
  await indexer.start()
  process.send({ url })
})
