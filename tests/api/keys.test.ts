import { expect, it } from 'vitest'
import { adminClient, createKey } from '../support/admin.ts'
import { createProject } from '../support/project.ts'

it('lets only a live admin key into /v1/admin, stores no key, and logs what was done', async () => {
  const project = await createProject({})
  const cli = await project.start('--role', 'api')
  const statusWith = async (headers: Record<string, string>) => (await cli.get('/v1/admin/keys', { headers })).status

  const { body: description } = await cli.get('/openapi.json')
  const adminPaths = Object.entries<object>(description.paths).filter(([path]) => path.startsWith('/v1/admin'))
  expect(adminPaths.length).toBeGreaterThan(2)
  for (const [path, operations] of adminPaths) {
    for (const method of Object.keys(operations)) {
      const reply = await cli.get(path.replace(/\{\w+\}/g, '1'), { method: method.toUpperCase() })
      expect([path, reply.status, reply.headers.get('www-authenticate')]).toEqual([path, 401, 'Bearer'])
    }
  }
  expect(await statusWith({ authorization: 'Bearer ' })).toBe(401)

  const key = await createKey(project, '--admin', '--name', 'ops')
  const admin = await adminClient(project, cli, key)
  const { body: reader } = await admin('POST', '/keys', { name: 'dashboard' })
  expect(await statusWith({ authorization: `bearer ${key}` })).toBe(200)
  expect(await statusWith({ 'x-api-key': key, authorization: 'Basic cHJveHk6cHJveHk=' })).toBe(200)
  expect(await statusWith({ 'x-api-key': `${key}0` })).toBe(401)
  expect(await statusWith({ 'x-api-key': reader.key })).toBe(403)
  expect((await admin('POST', '/keys', { name: 'a\u0000b' })).status).toBe(400)
  expect((await admin('DELETE', '/keys/99999999999')).status).toBe(404)

  expect((await project.run('keys', 'revoke', String(reader.id))).code).toBe(0)
  expect(await statusWith({ 'x-api-key': reader.key })).toBe(401)
  const { stdout: listed } = await project.run('keys', 'list')
  expect(listed).toMatch(new RegExp(`1 +ops +${key.slice(0, 12)} +yes +\\S+Z\\n +2 +dashboard .* no +\\S+Z +\\S+Z`))

  const log = await admin('GET', '/log')
  expect(log.body.data).toMatchObject([
    { action: 'revokeKey', via: 'cli', details: { id: 2 }, error: null },
    { action: 'revokeKey', via: 'http', actor: 'key 1', error: expect.stringContaining('no key') },
    { action: 'createKey', via: 'http', details: { name: 'dashboard' } },
    { action: 'createKey', via: 'cli', details: { name: 'ops', admin: true } },
  ])
  const stored = JSON.stringify(await project.query('select k::text from chainsink._api_keys k'))
  for (const secret of [key, reader.key])
    expect(stored + log.text + listed + cli.stderr).not.toContain(secret.slice(12))
})

it('takes require_key and plans from the config', async () => {
  const project = await createProject({ api: { require_key: true, plans: { trial: { daily_quota: 1 } } } })
  const cli = await project.start('--role', 'api')
  expect(await project.run('keys', 'create', '--plan', 'gold')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('which has trial'),
  })
  const headers = { 'x-api-key': await createKey(project, '--plan', 'trial', '--expires', '90d') }
  expect((await cli.get('/v1/status')).status).toBe(401)
  const { body } = await cli.get('/v1/graphql?query={app_version}', { headers })
  expect(body).toEqual({ data: { app_version: '1.0.0' } })
  expect((await cli.get('/v1/status', { headers })).status).toBe(429)
})
