import type { z } from 'zod'
import type { SourceSettings } from '#core'
import type { KeyPath } from './draft.ts'
import type { rootSchema } from './sections/root.ts'

/** The keys of `sections/root.ts` in camel case, with the sources parsed by their adapters. */
export interface Config extends Omit<z.output<ReturnType<typeof rootSchema>>, 'sources'> {
  /** Absolute; null when the config came from an object. */
  file: string | null
  /** What relative paths start from. */
  directory: string
  sources: SourceSettings[]
  /** About variables that are set and have no effect. */
  warnings: string[]
  /** Where a key was set: `config.toml:12` (the nearest enclosing line), or the variable or flag. */
  locate(path: KeyPath): string
}

/** A value that replaces the file's. */
export interface Override {
  /** The flag or variable that gave it, for messages. */
  origin: string
  /** In a flag's, `*` as a source's name stands for every source. */
  path: KeyPath
  value: string
}
