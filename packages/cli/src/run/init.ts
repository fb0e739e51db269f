import { copyFileSync, existsSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { ChainsinkError, ConfigError } from '#core'
import { migrate, packagePath } from '#sink'
import type { GlobalOptions } from '../commands/define.ts'
import { loadConfig } from '../config/load.ts'
import { openStore } from '../store.ts'
import { createLogger } from '../terminal/logger.ts'
import { setUpSchema } from '../wiring.ts'

export async function init(options: GlobalOptions): Promise<void> {
  if (!existsSync(options.config)) {
    mkdirSync(dirname(options.config), { recursive: true })
    copyFileSync(packagePath('config.toml'), options.config)
    console.log(`Wrote ${options.config}.`)
  }
  const config = await loadConfig(options.config)
  const log = createLogger(config.logLevel)
  const store = await openStore(config, log)
  try {
    await migrate(store.db)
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
  console.log(`Schema "${config.database.schema}" is ready. Next: chainsink start`)
}
