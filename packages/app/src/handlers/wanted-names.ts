import { isDeepStrictEqual } from 'node:util'
import type { JsonObject } from '#core'
import type { Selector } from '#engine/handlers'
import type { Config } from '../config/types.ts'
import { declaredIn, type TablesDefinition } from './declared.ts'
import { placeOf } from './module-files.ts'

/** The events that a table or a handler asks for, and the values that it takes from them. */
export interface Wanted {
  /** Such as `config.toml:12: table "fills"`. */
  subject: string
  selector: Selector
  table?: string
  values: WantedValue[]
  /** Whether a stored version has this very table or code. */
  isIn(definition: JsonObject): boolean
}

export interface WantedValue {
  subject: string
  /** Within `args`, or within each element of the list `each`. */
  path: string[]
  each?: string[]
  column?: string
}

export async function wantedBy(config: Config): Promise<Wanted[]> {
  const { definition, module } = await declaredIn(config)
  const tables = Object.entries(definition.tables ?? {}).map(([table, mapping]): Wanted => {
    const at = config.tables.findIndex(({ name }) => name === table)
    const subjectAt = (...key: (string | number)[]): string =>
      `${config.locate(['tables', at, ...key])}: table "${table}"`
    const each = mapping.each?.[0] === 'args' ? mapping.each.slice(1) : undefined
    const values = Object.entries(mapping.columns).flatMap(([column, { path }], position): WantedValue[] => {
      const [root, ...within] = path
      const subject = `${subjectAt('columns', position)}, column "${column}"`
      if (root === 'args') return [{ subject, column, path: within }]
      return [root === 'item' && each ? { subject, column, path: within, each } : { subject, column, path: [] }]
    })
    if (each) values.push({ subject: subjectAt('each'), path: each })
    const isIn = (stored: TablesDefinition): boolean =>
      isDeepStrictEqual(stored.tables?.[table], JSON.parse(JSON.stringify(mapping)))
    return { subject: subjectAt('event'), selector: mapping, table, values, isIn }
  })
  if (!module) return tables

  const isIn = (stored: TablesDefinition): boolean => isDeepStrictEqual(stored.handlers?.code, module.code)
  const { registrations, registering = [] } = module.handlers
  const selections: { selector: Selector; argNames?: string[] }[] = [...registrations, ...registering]
  const handlers = selections.map(({ selector, argNames = [] }): Wanted => {
    const subjectAt = (word?: string): string =>
      `${placeOf(word, module.files)}: the handler of ${selector.event ?? 'any event'}`
    const values = argNames.map((name) => ({ subject: subjectAt(name), path: [name] }))
    return { subject: subjectAt(selector.event), selector, values, isIn }
  })
  return [...tables, ...handlers]
}
