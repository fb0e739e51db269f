import type { VNode } from 'preact'
import type { ApiKey } from '#client'
import { fetchInTurn, ROOT } from '../lib/api.ts'
import { count, NOTHING, utc } from '../lib/format.ts'
import type { Params } from '../lib/route.ts'
import { useLoad } from '../lib/use-load.ts'
import { Action } from '../ui/action.tsx'
import { Card, PageHead, Tiles } from '../ui/layout.tsx'
import { NewKey } from '../ui/new-key.tsx'
import { Await, Empty } from '../ui/states.tsx'
import { actionsColumn, Table } from '../ui/table.tsx'
import { Time } from '../ui/values.tsx'

interface Wallet {
  wallet: string
  plan: string
  requests_per_second: number | null
  daily_quota: number | null
  used_today: number
  resets_at: string
  earlier_days: { day: string; used: number }[]
  max_keys: number
  keys: ApiKey[]
}

const REFRESH_MS = 5_000
const NAME = { name: 'name', label: 'Name', placeholder: 'What it is for' }

async function call<Reply>(method: string, path: string, body?: Params): Promise<Reply> {
  const content = body && { headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) }
  const response = await fetchInTurn(`${ROOT}v1/auth/${path}`, { method, ...content })
  const reply = await response.json()
  if (!response.ok) throw new Error(reply.message ?? reply.error.message)
  return reply
}

function Usage({ wallet }: { wallet: Wallet }): VNode {
  const { used_today: used, daily_quota: quota, requests_per_second: rate } = wallet
  return (
    <Tiles
      tiles={[
        ['Used today', count(used), 'by your keys and this dashboard'],
        [
          'Left today',
          quota === null ? 'No limit' : count(Math.max(0, quota - used)),
          `until ${utc(wallet.resets_at)} UTC`,
        ],
        ['Plan', wallet.plan, rate === null ? 'at any rate' : `${rate} requests a second`],
        ['Keys', `${wallet.keys.length} of ${wallet.max_keys}`, 'which share the plan'],
      ]}
    />
  )
}

function Keys({ keys, reload }: { keys: ApiKey[]; reload(): void }): VNode {
  async function create(values: Params): Promise<VNode> {
    const { key } = await call<{ key: string }>('POST', 'wallet/keys', values)
    reload()
    return <NewKey text={key} />
  }
  const revoke = (key: ApiKey): VNode => (
    <Action
      label="Revoke"
      tone="danger"
      title={`Revoke ${key.name ?? key.prefix}`}
      explain="It stops working at once and for good, and the streams that use it end."
      run={() => call('DELETE', `wallet/keys/${key.id}`).then(reload)}
    />
  )
  return (
    <Card
      title="Keys"
      note="Send one in the X-Api-Key header. It can only read."
      actions={<Action label="Create key" tone="primary" title="A new key" fields={[NAME]} run={create} />}
    >
      {keys.length === 0 ? (
        <Empty icon="lock" title="You have no keys" />
      ) : (
        <Table
          rows={keys}
          rowKey={({ id }) => id}
          columns={[
            { title: 'Name', cell: ({ name }) => <strong>{name ?? NOTHING}</strong> },
            { title: 'Begins with', cell: ({ prefix }) => <span class="mono">{prefix}</span> },
            { title: 'Created (UTC)', class: 'number', cell: (key) => <Time at={key.created_at} /> },
            actionsColumn(revoke),
          ]}
        />
      )}
    </Card>
  )
}

/** What a wallet that signed in has used, and its keys. */
export function OwnKeysPage(): VNode {
  const loaded = useLoad(() => call<Wallet>('GET', 'wallet'), [], REFRESH_MS)
  const signOut = (): Promise<void> => call('DELETE', 'session').then(() => location.reload())
  return (
    <>
      <PageHead title="My keys" note={<span class="mono">{loaded.value?.wallet}</span>}>
        <Action label="Sign out" title="Sign out" run={signOut} />
      </PageHead>
      <Await data={loaded}>
        {(wallet) => (
          <>
            <Usage wallet={wallet} />
            <Keys keys={wallet.keys} reload={loaded.reload} />
            {wallet.earlier_days.length > 0 && (
              <Card title="Earlier days" note="The last 30 days.">
                <Table
                  rows={wallet.earlier_days}
                  rowKey={({ day }) => day}
                  columns={[
                    { title: 'Day (UTC)', cell: ({ day }) => day },
                    { title: 'Used', class: 'number', cell: ({ used }) => count(used) },
                  ]}
                />
              </Card>
            )}
          </>
        )}
      </Await>
    </>
  )
}
