import type { VNode } from 'preact'
import { isNumeric, isTime, type TypedColumn } from '../../lib/chart-spec.ts'
import { shorten, textOf } from '../../lib/format.ts'
import { LOOKS_LIKE_AN_ID, Ref } from '../values.tsx'

/** The search finds nothing by these. */
const BLOCK_HASHES = ['block_hash', 'parent_hash', 'block_id']

/** One value of a view or a result. With `full`, addresses and hashes keep their middle. */
export function Cell({ value = null, column, full }: { value?: unknown; column: TypedColumn; full?: boolean }): VNode {
  if (value === null) return <i class="muted">null</i>
  const text = textOf(value)
  if (isNumeric(column.type)) return <bdi>{text}</bdi>
  if (isTime(column.type)) return <time title={text}>{text.replace(/^(\S+)T(\S+)Z$/, '$1 $2')}</time>
  if (BLOCK_HASHES.includes(column.name))
    return (
      <bdi class="mono" title={text}>
        {full ? text : shorten(text)}
      </bdi>
    )
  if (LOOKS_LIKE_AN_ID.test(text)) return <Ref to={text} full={full} />
  return (
    <bdi class={/^-?[\d.]+$/.test(text) ? '' : 'clipped'} title={text.length > 24 ? text : undefined}>
      {text}
    </bdi>
  )
}
