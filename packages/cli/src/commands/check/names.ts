import type { Config } from '#app/config'
import { findUnknownNames, isNewMistake } from '#app/handlers'
import type { JsonObject } from '#core'
import { failed, type Verdict, warning } from './finding.ts'

const DESCRIBE_MS = 10_000

/** A mistake that a stored version was indexed with is only a warning, so that a deployment that works goes on. */
export async function checkNames(config: Config, stored: JsonObject[]): Promise<Verdict[]> {
  const unknown = await findUnknownNames(config, DESCRIBE_MS)
  return unknown.map((name) =>
    isNewMistake(name, stored)
      ? failed(name.message)
      : warning(name.message, 'Correct the name and change app_version, unless it is meant.'),
  )
}
