import type { ComponentChildren, VNode } from 'preact'
import type { Loaded } from '../lib/use-load.ts'
import { Icon, type IconName } from './icon.tsx'
import type { Children } from './layout.tsx'

export function Empty({ title, icon = 'empty', children }: Children & { title: string; icon?: IconName }): VNode {
  return (
    <div class="empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      {children && <div class="muted">{children}</div>}
    </div>
  )
}

export function Loading(): VNode {
  return (
    <div class="loading" role="status" aria-label="Loading">
      <i />
      <i />
      <i />
    </div>
  )
}

export function Notice({ tone = 'bad', children }: Children & { tone?: 'bad' | 'warn' }): VNode {
  return (
    <div class={`notice ${tone}`} role="alert">
      <Icon name="alert" />
      {children}
    </div>
  )
}

export function Problem({ error, retry }: { error: Error; retry?: () => void }): VNode {
  return (
    <Notice>
      <span>{error.message}</span>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </Notice>
  )
}

/** Shows what was loaded. After a failed refresh it stays, below the error. */
export function Await<Value>({
  data,
  children,
}: {
  data: Loaded<Value>
  children(value: Value): ComponentChildren
}): VNode {
  return (
    <>
      {data.error && <Problem error={data.error} retry={data.reload} />}
      {data.value === undefined ? !data.error && <Loading /> : children(data.value)}
    </>
  )
}
