import { ConfigError } from '#core'
import { addAnalyst, removeAnalyst } from '#views'
import { type ControlOptions, print, withAdminLog } from '../../control.ts'
import { connectionUrl } from '../../terminal/connection.ts'

export async function analyst(role: string, options: ControlOptions & { revoke?: boolean }): Promise<void> {
  if (!/^(?!pg_|public$|none$)[a-z_][\w.@-]{0,62}$/i.test(role)) {
    throw new ConfigError(
      "A role's name is up to 63 letters, digits and _ . @ -. It cannot be public or none, or begin with pg_.",
    )
  }
  if (options.revoke) {
    await withAdminLog(options, 'revokeAnalyst', { role }, ({ db }) => removeAnalyst(db, role))
    return print(options, { role, revoked: true }, () => [`Role "${role}" can no longer read the views.`])
  }
  const result = await withAdminLog(options, 'addAnalyst', { role }, async ({ db, url }) => {
    const password = await addAnalyst(db, role)
    return { role, password, url: connectionUrl(url, { user: role, password }) }
  })
  print(options, result, ({ password, url }) => [
    `Role "${role}" can read every view, now and after a change of version.`,
    password === null ? 'It existed already, and keeps its password.' : 'Its password is shown this once:',
    '',
    `  ${url}`,
  ])
}
