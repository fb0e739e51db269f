// Saved queries and boards, which the server keeps as files.
import { useState } from 'preact/hooks'
import type { CallOptions } from '#client'
import type { ChartSpec } from './chart-spec.ts'
import { adoptKey, sqlApi } from './sql-client.ts'
import { type Loaded, useLoad } from './use-load.ts'

interface Titled {
  title?: string
  description?: string
}

export interface Query extends Titled, ChartSpec {
  sql: string
  params?: string[]
}

export interface Tile {
  query: string
  /** In twelfths of the page. */
  width: number
}

export interface Board extends Titled {
  tiles: Tile[]
}

export type Stored<Content> = Content & { name: string; file: string; version: string }

interface Contents {
  queries: Query
  boards: Board
}

interface Listed<Content> {
  data: Stored<Content>[]
  problems: { name: string; file: string; message: string }[]
  writable: boolean
}

export type Saved = { [Folder in keyof Contents]: Listed<Contents[Folder]> }

/** The board that opens first. */
export const MAIN_BOARD = 'main'
/** So that an edit of a file shows without a reload. */
const POLL_MS = 3_000

export function list<Folder extends keyof Contents>(folder: Folder, options?: CallOptions): Promise<Saved[Folder]> {
  return sqlApi.request('GET', `/v1/${folder}`, options)
}

async function listAll(options?: CallOptions): Promise<Saved & { askedAt: number }> {
  const askedAt = performance.now()
  const [queries, boards] = await Promise.all([list('queries', options), list('boards', options)])
  return { queries, boards, askedAt }
}

/** Await `refresh` after a change, so that the page never shows the files as they were before it. */
export function useSaved(): Loaded<Saved> & { refresh(): Promise<void> } {
  const polled = useLoad(listAll, [], POLL_MS)
  const [refreshed, setRefreshed] = useState<typeof polled.value>()
  const value = (refreshed?.askedAt ?? 0) > (polled.value?.askedAt ?? 0) ? refreshed : polled.value
  return { ...polled, value, refresh: () => listAll().then(setRefreshed, polled.reload) }
}

function pathOf(folder: string, name: string): string {
  // A browser would take these for steps of the path, and the server would never see the name.
  if (/^\.{0,2}$/.test(name)) throw new Error('Give it a file name of letters, digits, - and _.')
  return `/v1/${folder}/${encodeURIComponent(name)}`
}

/** Without the `version` that it replaces, the file must be new. */
export function save<Folder extends keyof Contents>(
  folder: Folder,
  { name, file: _, ...body }: Contents[Folder] & { name: string; file?: string; version?: string },
): Promise<Stored<Contents[Folder]>> {
  return sqlApi.request('PUT', pathOf(folder, name), { body })
}

export async function remove(folder: keyof Contents, { name, version }: Stored<object>): Promise<void> {
  await sqlApi.request('DELETE', pathOf(folder, name), { query: { version } })
}

export const tileFor = ({ name, chart }: Stored<Query>): Tile => ({ query: name, width: chart === 'number' ? 3 : 6 })

export const titleOf = ({ name, title }: Stored<Titled>): string => title || name

export function fileNameFor(title: string): string {
  const words =
    title
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? []
  return words.join('-').slice(0, 64)
}

const KEY_FIELD = { name: 'key', label: 'Admin key', type: 'password', placeholder: 'csk_…', required: true } as const

/** What a dialog that changes files must ask for besides. Its answer goes to `unlock`. */
export const keyFields = ({ queries }: Saved): (typeof KEY_FIELD)[] => (queries.writable ? [] : [KEY_FIELD])

export async function unlock(key?: string): Promise<void> {
  if (!key) return
  await adoptKey(key, async (client) => {
    const { writable } = await client.request<Listed<Board>>('GET', '/v1/boards')
    if (!writable) throw new Error('This key is not an admin key. Make one with "chainsink keys create --admin".')
  })
}
