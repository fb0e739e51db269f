import { createKey, keyRequest, listKeys, problemWithPlan, revokeKey } from '#api/access'
import { withStore } from '#app/service'
import { ConfigError } from '#core'
import { idRequest } from '#sink/admin'
import { type ControlOptions, print, readRequest, shortTime, withAdminLog } from '../../control.ts'
import { tableLines } from '../../terminal/table.ts'

export async function create(options: ControlOptions): Promise<void> {
  const request = readRequest(keyRequest, options)
  const created = await withAdminLog(options, 'createKey', request, ({ db, config }) => {
    const problem = problemWithPlan(config.api.plans, request.plan)
    if (problem) throw new ConfigError(`--plan ${problem}.`)
    return createKey(db, request)
  })
  // Standard output holds the key alone, for KEY=$(chainsink keys create).
  if (!options.json) console.error(`Created ${created.admin ? 'admin ' : ''}key ${created.id}. It is not shown again.`)
  print(options, created, ({ key }) => [key])
}

export async function list(options: ControlOptions): Promise<void> {
  const keys = await withStore(options, ({ db }) => listKeys(db))
  const showsSql = keys.some(({ sql }) => sql)
  print(options, keys, () =>
    tableLines(
      ['id', 'name', 'begins', 'admin', 'plan', 'created', 'expires', 'revoked', ...(showsSql ? ['sql'] : [])],
      keys.map((key) => [
        key.id,
        key.name,
        key.prefix,
        key.admin ? 'yes' : 'no',
        key.plan,
        shortTime(key.created_at),
        shortTime(key.expires_at),
        shortTime(key.revoked_at),
        ...(showsSql ? [key.sql || key.admin ? 'yes' : 'no'] : []),
      ]),
    ),
  )
}

export async function revoke(id: string, options: ControlOptions): Promise<void> {
  const request = readRequest(idRequest, { id })
  await withAdminLog(options, 'revokeKey', request, ({ db }) => revokeKey(db, request.id))
  console.log(`Key ${request.id} is revoked.`)
}
