import { join } from 'node:path'
import { Keyring } from '#delivery'
import type { Config } from './types.ts'

/** What is sealed for one purpose opens for no other. */
export function keyringOf({ delivery, directory }: Config, purpose?: string): Keyring {
  return new Keyring(delivery.secretKey, join(directory, '.chainsink', 'delivery'), purpose)
}
