import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type ApiError, createClient } from '#client'
import { fetchInTurn, ROOT } from '../../lib/api.ts'
import { href, type Params } from '../../lib/route.ts'
import { Field, onValues } from '../../ui/form.tsx'
import { PageHead } from '../../ui/layout.tsx'
import { Empty, Problem } from '../../ui/states.tsx'
import { DeadLetters } from './dead-letters.tsx'
import { Keys } from './keys.tsx'
import type { PanelProps } from './panel.ts'
import { Sources } from './sources.tsx'
import { Subscriptions } from './subscriptions.tsx'
import { Versions } from './versions.tsx'

const PANELS = Object.entries({ Sources, Versions, 'Dead letters': DeadLetters, Subscriptions, Keys })

/** The API's own words go on to say how to send a header. */
const REFUSALS: Record<string, string> = {
  unauthorized: 'The key is unknown, revoked or expired.',
  forbidden: 'This key may not use the controls.',
}

interface AdminPageProps extends Partial<Pick<PanelProps, 'admin'>>, Pick<PanelProps, 'status'> {
  params: Params
  /** Without a client, it locks again. */
  onUnlock(admin?: PanelProps['admin']): void
}

function Unlock({ onUnlock }: Pick<AdminPageProps, 'onUnlock'>): VNode {
  const [error, setError] = useState<Error>()
  const tryKey = ({ key }: Params): void => {
    const { admin } = createClient({ url: ROOT, key, fetch: fetchInTurn })
    admin.versions().then(
      () => onUnlock(admin),
      (failure: ApiError) => setError(new Error(REFUSALS[failure.code] ?? failure.message)),
    )
  }
  return (
    <form class="card unlock" onSubmit={onValues(tryKey)}>
      <Empty icon="lock" title="These controls need an admin key">
        Make one with <code>chainsink keys create --admin</code>. This page keeps it only until it is closed or
        reloaded.
      </Empty>
      <Field name="key" label="Admin key" type="password" placeholder="csk_…" required />
      {error && <Problem error={error} />}
      <button type="submit" class="solid">
        Unlock
      </button>
    </form>
  )
}

export function AdminPage({ params, status, admin, onUnlock }: AdminPageProps): VNode {
  const [shown, Panel] = PANELS.find(([tab]) => tab === params.tab) ?? ['Sources', Sources]
  return (
    <>
      <PageHead title="Admin" note="Every change is written to the admin log.">
        {admin && (
          <button type="button" onClick={() => onUnlock()}>
            Lock
          </button>
        )}
      </PageHead>
      {admin ? (
        <>
          <nav class="tabs" aria-label="Controls">
            {PANELS.map(([tab]) => (
              <a key={tab} href={href('admin', { tab })} aria-current={tab === shown ? 'page' : undefined}>
                {tab}
              </a>
            ))}
          </nav>
          <Panel admin={admin} status={status} />
        </>
      ) : (
        <Unlock onUnlock={onUnlock} />
      )}
    </>
  )
}
