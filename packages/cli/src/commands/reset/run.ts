import { createInterface } from 'node:readline'
import { suggest } from '#app/config'
import { agreesWithStored } from '#app/dev'
import { type CommandContext, withStore } from '#app/service'
import { ChainsinkError, ConfigError } from '#core'
import { forgetSources, listSources, readStatus } from '#sink/lanes'
import { listVersions, renameVersion } from '#sink/versions'
import { type ControlOptions, logCommand, print } from '../../control.ts'

interface ResetOptions extends ControlOptions {
  source?: string
  yes?: boolean
  dev?: boolean
}

export async function reset(options: ResetOptions): Promise<void> {
  try {
    await resetIn(options)
  } catch (error) {
    if (options.dev || !(error instanceof ChainsinkError) || error.code !== 'not_initialised') throw error
    // A project that has only ever run under `dev` has no other data to mean.
    await resetIn({ ...options, dev: true })
  }
}

function resetIn(options: ResetOptions): Promise<void> {
  return withStore(options, async (context) => {
    const { db } = context
    const { source, yes } = options
    const known = (await listSources(db)).map(({ name }) => name)
    if (known.length === 0)
      return print(options, { schema: db.schema, sources: [], events: 0 }, () => ['Nothing has been indexed yet.'])
    if (source !== undefined && !known.includes(source))
      throw new ConfigError(`There is no source "${source}" in the database. ${suggest(source, known)}`)
    const sources = source === undefined ? known : [source]
    const events = (await readStatus(db)).sources
      .filter(({ name }) => sources.includes(name))
      .reduce((sum, one) => sum + one.events, 0)
    const names = sources.map((name) => `"${name}"`).join(', ')
    const what = `${events.toLocaleString('en-US')} events and the archive of ${names} in schema "${db.schema}"`
    if (!yes) await confirm(`This forgets ${what}, in every version. A node may no longer have those blocks.`)

    await logCommand(db, 'resetSources', { sources }, () => forgetSources(db, sources))
    if (source === undefined) await freeVersionName(context)
    print(options, { schema: db.schema, sources, events }, () => [
      `Forgot ${what}. Indexing begins again from start_block.`,
    ])
  })
}

async function confirm(warning: string): Promise<void> {
  process.stderr.write(`${warning}\nGo on? [y/N] `)
  const lines = createInterface({ input: process.stdin })
  const { done, value: answer } = await lines[Symbol.asyncIterator]().next()
  lines.close()
  if (done || !process.stdin.isTTY) process.stderr.write('\n')
  if (done) throw new ConfigError('Nobody answered, so nothing was forgotten.', { remedy: 'Give --yes to go on.' })
  if (!/^y(es)?$/i.test(answer.trim())) throw new ChainsinkError('cancelled', 'Cancelled. Nothing was forgotten.')
}

/** With no rows left, tables and handlers that have changed meanwhile need no bump. */
async function freeVersionName({ config, db }: CommandContext): Promise<void> {
  const version = (await listVersions(db)).find(({ appVersion }) => appVersion === config.appVersion)
  if (version && !(await agreesWithStored(config, db)))
    await renameVersion(db, version.id, `${version.appVersion}-reset-${version.id}`)
}
