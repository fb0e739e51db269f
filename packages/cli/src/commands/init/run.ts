import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { findFile, loadConfig } from '#app/config'
import { createLogger } from '#app/logging'
import { openStore } from '#app/service'
import { setUpSchema } from '#app/set-up'
import { ChainsinkError, ConfigError } from '#core'
import { migrate } from '#sink'
import { publishViews } from '#views'
import { addedLines, addToConfig } from '../../onboarding/add-contract.ts'
import { offerHistory } from '../../onboarding/offer-history.ts'
import { askForContract } from '../../onboarding/questions.ts'
import type { ContractRequest } from '../../onboarding/request.ts'
import { refreshSchema, starterConfig } from '../../onboarding/starter.ts'
import { START } from '../../terminal/next-step.ts'
import type { GlobalOptions } from '../define.ts'

type InitOptions = GlobalOptions & Partial<ContractRequest>

async function writeConfig({ config: file, ...flags }: InitOptions): Promise<void> {
  const { network, address } = flags
  const hasFlags = Object.keys(flags).length > 0
  if (existsSync(findFile(file, process.cwd()))) {
    const hint = `To index another contract: chainsink add ${network ?? 'NETWORK'} ${address ?? 'ADDRESS'}`
    if (hasFlags) console.log(`${file} exists, and is left as it is. ${hint}`)
    return
  }
  const folder = dirname(resolve(file))
  let request = network !== undefined && address !== undefined ? { ...flags, network, address } : null
  if (!request && process.stdin.isTTY && process.stdout.isTTY) request = await askForContract(flags, folder)
  else if (!request && hasFlags)
    throw new ConfigError('Give both --network and --address, or no flag for an example config.')
  if (request) {
    const result = await offerHistory(file, request, await addToConfig(file, request), true)
    return console.log(addedLines(result, file).join('\n'))
  }
  mkdirSync(folder, { recursive: true })
  writeFileSync(file, starterConfig({ sources: true }), { flag: 'wx' })
  console.log(`Wrote ${file}.`)
}

export async function init(options: InitOptions): Promise<void> {
  await writeConfig(options)
  const config = await loadConfig(options.config)
  await refreshSchema(findFile(options.config, process.cwd()))
  const log = createLogger(config.logLevel)
  for (const warning of config.warnings) log.warn({}, warning)
  const store = await openStore(config, log)
  try {
    await migrate(store.db, publishViews)
    const views = await setUpSchema(config, store.db, log)
    const broken = await views.apply()
    if (broken.length > 0)
      throw new ConfigError(['The schema is ready, but these views were not loaded:', ...broken].join('\n  '))
    if (views.unfinished) {
      throw new ChainsinkError('conflict', 'A running query keeps a view from changing.', {
        remedy: 'Run "chainsink init" again.',
      })
    }
  } finally {
    await store.close()
  }
  const dashboard = config.api.port === 0 ? '' : `, which serves the dashboard on port ${config.api.port}`
  console.log(`Schema "${config.database.schema}" is ready.\nNext: ${START}${dashboard}`)
}
