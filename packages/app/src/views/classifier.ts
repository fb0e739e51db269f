import { existsSync } from 'node:fs'
import { ConfigError } from '#core'
import type { Classifier } from '#views/activities'
import { findFile } from '../config/files.ts'
import type { Config } from '../config/types.ts'
import { runModule } from '../handlers/module.ts'
import { readModule } from '../handlers/module-files.ts'

/** The function that `activities.classifier` names, if it names one. */
export async function loadClassifier({ activities, directory, locate }: Config): Promise<Classifier | undefined> {
  if (activities.classifier === undefined) return undefined
  const key = `${locate(['activities', 'classifier'])}: activities.classifier`
  const path = findFile(activities.classifier, directory)
  if (!existsSync(path)) throw new ConfigError(`${key}: there is no file ${path}.`)
  const { exported, name } = await runModule(await readModule(path, directory), directory)
  if (typeof exported === 'function') return exported as Classifier
  throw new ConfigError(`${key}: ${name} does not export a function.`, {
    remedy: 'End it with: export default classify, where classify is your function.',
  })
}
