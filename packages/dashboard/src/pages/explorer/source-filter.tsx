import type { VNode } from 'preact'
import type { Status } from '#client'
import { go } from '../../lib/route.ts'

export function SourceFilter({ page, source = '', status }: { page: string; source?: string; status?: Status }): VNode {
  const names = new Set(['', ...(status?.sources.map(({ name }) => name) ?? []), source])
  return (
    <select
      class="picker"
      aria-label="Source"
      value={source}
      onChange={(event) => go(page, { source: event.currentTarget.value })}
    >
      {[...names].map((name) => (
        <option key={name} value={name}>
          {name || 'All sources'}
        </option>
      ))}
    </select>
  )
}
