import type { ContractConfig, SourceDefinition } from './adapter.ts'
import { addressTest } from './address-pattern.ts'
import type { JsonObject } from './records.ts'

/*
 * Which rows a `[[contracts]]` entry stands for. Most entries list their addresses. Those of a factory's children,
 * and those that handlers register, are learnt while indexing, so their rows carry a mark in `meta` instead.
 */

/** Rows whose `meta` has a list under `key` that holds `value`. */
export interface RowMark {
  key: 'factories' | 'registered'
  value: string
}

const CHILDREN_OF = 'children of '

/** What an entry has in `address` for the rows that name this factory in `meta.factories`. */
export const childrenOf = (factory: string): string => CHILDREN_OF + factory

/** The addresses and patterns that the entry itself gives. */
export function listedAddresses({ address, registered }: ContractConfig): string[] {
  return registered ? [] : address.filter((one) => !one.startsWith(CHILDREN_OF))
}

export function marksOf({ name = '', address, registered }: ContractConfig): RowMark[] {
  if (registered) return [{ key: 'registered', value: name }]
  const phrases = address.filter((one) => one.startsWith(CHILDREN_OF))
  return phrases.map((phrase) => ({ key: 'factories', value: phrase.slice(CHILDREN_OF.length) }))
}

/** Whether a row is of one of these entries' contracts. */
export function entryTest(entries: ContractConfig[]): (row: { contract: string; meta: JsonObject | null }) => boolean {
  const isListed = addressTest(entries.flatMap(listedAddresses))
  const marks = entries.flatMap(marksOf)
  const holds = (list: unknown, value: string): boolean => Array.isArray(list) && list.includes(value)
  return (row) => isListed(row.contract) || marks.some(({ key, value }) => holds(row.meta?.[key], value))
}

/** True where the source's rows, and not only its users' tables, come of what its handlers do. */
export function dependsOnHandlers({ contracts }: SourceDefinition): boolean {
  return contracts.some(({ registered }) => registered)
}
