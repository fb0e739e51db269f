import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { ApiError, type SqlInfo } from '#client'
import type { Params } from '../../lib/route.ts'
import { adoptKey, forgetKey, sqlApi } from '../../lib/sql-client.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Field, onValues } from '../form.tsx'
import { PageHead } from '../layout.tsx'
import { Await, Empty, Problem } from '../states.tsx'

function KeyForm({ onUnlock }: { onUnlock(): void }): VNode {
  const [error, setError] = useState<Error>()
  const tryKey = ({ key = '' }: Params): void => {
    adoptKey(key, async (client) => {
      const { enabled, reason } = await client.sqlInfo()
      if (!enabled) throw new Error(reason ?? 'This key may not run SQL.')
    }).then(onUnlock, setError)
  }
  return (
    <form class="card unlock" onSubmit={onValues(tryKey)}>
      <Empty icon="lock" title="SQL needs a key that allows it">
        Make one with <code>chainsink keys create --sql</code>, or use an admin key. This page keeps it only until it is
        closed or reloaded.
      </Empty>
      <Field name="key" label="Key" type="password" placeholder="csk_…" required />
      {error && <Problem error={error} />}
      <button type="submit" class="solid">
        Unlock
      </button>
    </form>
  )
}

/** Shows a page that runs SQL, or else what stands in the way. */
export function SqlGate({ title, children }: { title: string; children(info: SqlInfo): ComponentChildren }): VNode {
  const info = useLoad(
    (options) =>
      sqlApi.sqlInfo(options).catch((error: unknown) => {
        // A key that has ended must not hide the form that takes another.
        if (!(error instanceof ApiError && error.code === 'unauthorized')) throw error
        forgetKey()
        return sqlApi.sqlInfo(options)
      }),
    [],
  )
  if (info.value?.enabled) return <>{children(info.value)}</>
  return (
    <>
      <PageHead title={title} />
      <Await data={info}>
        {({ needs_key, reason }) =>
          needs_key ? (
            <KeyForm onUnlock={info.reload} />
          ) : (
            <div class="card">
              <Empty icon="lock" title="SQL is not available here">
                {reason}
              </Empty>
            </div>
          )
        }
      </Await>
    </>
  )
}
