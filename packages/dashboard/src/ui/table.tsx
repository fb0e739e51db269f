import { type ComponentChildren, Fragment, type VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { CallOptions, Listing, Page } from '#client'
import { type Loaded, useLoad } from '../lib/use-load.ts'

export interface Column<Row> {
  title: string
  cell(row: Row): ComponentChildren
  /** `number` aligns right, `wide` takes the room that is left, and `extra` is left out on a phone. */
  class?: string
  /** Shown in place of the title. */
  head?: ComponentChildren
  sort?: 'ascending' | 'descending'
}

interface TableProps<Row> {
  rows: Row[]
  columns: Column<Row>[]
  rowKey?(row: Row): string | number
  rowClass?(row: Row): string
  /** What to show under a row, across all columns. */
  below?(row: Row): ComponentChildren
  /** On a phone it scrolls sideways, where other tables turn their rows into cards. */
  grid?: boolean
}

export function Table<Row>({ rows, columns, rowKey, rowClass, below, grid }: TableProps<Row>): VNode {
  return (
    <div class="scroll">
      <table class={grid ? 'grid' : 'stacks'}>
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column.title} scope="col" class={column.class} aria-sort={column.sort}>
                {column.head ?? column.title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, at) => {
            const under = below?.(row)
            return (
              <Fragment key={rowKey?.(row) ?? at}>
                <tr class={rowClass?.(row)}>
                  {columns.map((column) => (
                    <td key={column.title} class={column.class} data-title={column.title}>
                      {column.cell(row)}
                    </td>
                  ))}
                </tr>
                {under && (
                  <tr class="below">
                    <td colSpan={columns.length}>{under}</td>
                  </tr>
                )}
              </Fragment>
            )
          })}
        </tbody>
      </table>
    </div>
  )
}

/** Leaves out the columns that a page already tells. */
export const except = <Row,>(columns: Column<Row>[], titles: string[] = []): Column<Row>[] =>
  columns.filter(({ title }) => !titles.includes(title))

/** The last column of a table, for what can be done to a row. */
export function actionsColumn<Row>(buttons: (row: Row) => ComponentChildren): Column<Row> {
  return {
    title: '',
    head: <span class="unseen">Actions</span>,
    class: 'number whole',
    cell: (row) => <div class="actions">{buttons(row)}</div>,
  }
}

export function Pager({
  page,
  hasNext,
  turn,
}: {
  page: number
  hasNext: boolean
  turn(by: 1 | -1): void
}): VNode | null {
  if (page === 1 && !hasNext) return null
  return (
    <footer class="pager">
      <span class="muted">Page {page}</span>
      <button type="button" disabled={page === 1} onClick={() => turn(-1)}>
        Previous
      </button>
      <button type="button" disabled={!hasNext} onClick={() => turn(1)}>
        Next
      </button>
    </footer>
  )
}

export interface Paged<Reply> extends Loaded<Reply> {
  pager: VNode
  isFirst: boolean
  /** From 1. */
  number: number
}

/** One page of a listing at a time, from the first again when `inputs` change. With `everyMs`, the first page is kept current. */
export function usePages<Row, Reply extends Page<Row>>(
  list: (options: CallOptions) => Pick<Listing<Row, Reply>, 'page'>,
  inputs: unknown[],
  everyMs?: number,
): Paged<Reply> {
  const key = JSON.stringify(inputs)
  const [trail, setTrail] = useState({ key, cursors: [] as string[] })
  const cursors = trail.key === key ? trail.cursors : []
  const loaded = useLoad(
    (options) => list(options).page(cursors.at(-1)),
    [key, cursors],
    cursors.length === 0 ? everyMs : undefined,
  )
  const next = loaded.value?.next_cursor
  const turn = (by: number): void =>
    setTrail({ key, cursors: by > 0 && next ? [...cursors, next] : cursors.slice(0, -1) })
  return {
    ...loaded,
    isFirst: cursors.length === 0,
    number: cursors.length + 1,
    pager: <Pager page={cursors.length + 1} hasNext={!!next} turn={turn} />,
  }
}
