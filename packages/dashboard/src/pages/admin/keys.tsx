import type { VNode } from 'preact'
import type { ApiKey } from '#client'
import { NOTHING, shorten } from '../../lib/format.ts'
import type { Params } from '../../lib/route.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Action } from '../../ui/action.tsx'
import type { FieldProps } from '../../ui/form.tsx'
import { Card } from '../../ui/layout.tsx'
import { NewKey } from '../../ui/new-key.tsx'
import { Await } from '../../ui/states.tsx'
import { actionsColumn, Table } from '../../ui/table.tsx'
import { Badge, Time } from '../../ui/values.tsx'
import type { PanelProps } from './panel.ts'

const FIELDS: FieldProps[] = [
  { name: 'name', label: 'Name', placeholder: 'Who or what it is for' },
  { name: 'access', label: 'Access', options: ['read', 'sql', 'admin'] },
  { name: 'plan', label: 'Plan', placeholder: 'One of api.plans; without one, no limits' },
  { name: 'expires', label: 'Expires', placeholder: '90d, 12h or a date; without one, never' },
]

const WALLET_COLUMN = { title: 'Wallet', cell: ({ wallet }: ApiKey) => (wallet ? shorten(wallet) : NOTHING) }

function stateOf({ revoked_at, expires_at }: ApiKey): string {
  if (revoked_at) return 'revoked'
  return expires_at && Date.parse(expires_at) <= Date.now() ? 'expired' : 'active'
}

export function Keys({ admin }: PanelProps): VNode {
  const keys = useLoad((options) => admin.keys(options), [])

  async function create({ access, ...rest }: Params): Promise<VNode> {
    const { key } = await admin.createKey({ ...rest, admin: access === 'admin', sql: access === 'sql' })
    keys.reload()
    return <NewKey text={key} />
  }
  const revoke = (key: ApiKey): VNode | false =>
    stateOf(key) === 'active' && (
      <Action
        label="Revoke"
        tone="danger"
        title={`Revoke ${key.name ?? key.prefix}`}
        explain="It stops working at once and for good, and the streams that use it end."
        run={() => admin.revokeKey(key.id).then(keys.reload)}
      />
    )

  return (
    <Card
      title="Keys"
      actions={<Action label="Create key" tone="primary" title="A new key" fields={FIELDS} run={create} />}
    >
      <Await data={keys}>
        {(rows) => (
          <Table
            rows={rows}
            rowKey={({ id }) => id}
            columns={[
              { title: 'Name', cell: ({ name }) => <strong>{name ?? NOTHING}</strong> },
              { title: 'Begins with', cell: ({ prefix }) => <span class="mono">{prefix}</span> },
              { title: 'Access', cell: (key) => <Badge word={key.admin ? 'admin' : key.sql ? 'sql' : 'read'} /> },
              ...(rows.some(({ wallet }) => wallet) ? [WALLET_COLUMN] : []),
              { title: 'Plan', cell: ({ plan }) => plan ?? NOTHING },
              { title: 'State', cell: (key) => <Badge word={stateOf(key)} /> },
              { title: 'Expires (UTC)', class: 'number', cell: (key) => <Time at={key.expires_at} /> },
              actionsColumn(revoke),
            ]}
          />
        )}
      </Await>
    </Card>
  )
}
