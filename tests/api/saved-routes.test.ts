import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { createKey } from '#api/access'
import { openSaved } from '#app/saved'
import { createClient } from '#client'
import { openSqlStore, serveSql } from '../../packages/api/src/test/sql.ts'
import { closeAtEnd } from '../support/cleanup.ts'

const directory = mkdtempSync(join(tmpdir(), 'chainsink-saved-'))
closeAtEnd(async () => rmSync(directory, { recursive: true }))
const store = await openSqlStore()
const saved = openSaved(directory)

const put = (api, name: string, headers = {}, body: object = { sql: 'select 1' }) =>
  api.get(`/v1/queries/${name}`, {
    method: 'PUT',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  })
const files = () => readdirSync(directory, { recursive: true }).sort()

it("lets this machine's user save and delete without a key, but no other page or name", async () => {
  const api = await serveSql(store, {}, { saved, corsOrigins: ['*'] })
  expect((await put(api, 'a', { origin: 'http://page.example' })).status).toBe(403)
  expect((await put(api, 'a', { 'x-forwarded-for': '127.0.0.1' })).status).toBe(403)
  for (const name of ['..%2Fa', '..%5Ca', 'a.sql', '%00']) expect((await put(api, name)).status, name).toBe(400)
  expect((await put(api, 'a', {}, { sql: 'select 1', title: 'two\nlines' })).body.error.message).toContain('one line')
  expect(files()).toEqual([])

  const { version } = (await put(api, 'a')).body
  expect(files()).toEqual(['queries', 'queries/a.sql'])
  expect((await put(api, 'a')).status).toBe(409)
  const remove = async (search: string) => (await api.get(`/v1/queries/a${search}`, { method: 'DELETE' })).status
  expect([await remove(''), await remove('?version=old'), await remove(`?version=${version}`)]).toEqual([400, 409, 200])
})

it('shows the files only to those who may run SQL, and lets only an admin key change them', async () => {
  expect((await (await serveSql(store, { embedded: false }, { saved })).get('/v1/queries')).status).toBe(403)

  const api = await serveSql(store, { embedded: false, enabled: true }, { saved })
  const [reader, analyst, admin] = await Promise.all(
    [{}, { sql: true }, { admin: true }].map(async (rights) => (await createKey(store.db, rights as any)).key),
  )
  const { token } = await createClient({ url: api.url, key: admin }).createToken()
  const outcomes: unknown[] = []
  for (const key of ['', reader, analyst, token, admin]) {
    const headers = { 'x-api-key': key as string }
    const { status, body } = await api.get('/v1/queries', { headers })
    outcomes.push([status, body.writable, (await put(api, 'b', headers)).status].join())
  }
  expect(outcomes).toEqual(['401,,401', '403,,403', '200,false,403', '200,false,403', '200,true,200'])
  expect(await store.db.rows('select action, details from _admin_log')).toEqual([
    { action: 'saveQuery', details: { name: 'b' } },
  ])
})
