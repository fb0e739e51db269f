import type { VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import { isNumeric, type TypedColumn } from '../../lib/chart-spec.ts'
import { compare, type Decimal } from '../../lib/decimal.ts'
import { textOf } from '../../lib/format.ts'
import { Icon } from '../icon.tsx'
import { type Column, Pager, Table } from '../table.tsx'
import { Tree } from '../values.tsx'
import { Cell } from './cell.tsx'

interface GridProps {
  columns: TypedColumn[]
  rows: unknown[][]
  /** On a board it has fewer rows a page, short addresses and no row numbers. */
  compact?: boolean
}

interface Sort {
  name: string
  direction: 'ascending' | 'descending'
}

/** The rows' places in the result, in the order asked for. Nulls come last either way. */
function ordered({ columns, rows }: GridProps, sort?: Sort): number[] {
  const places = rows.map((_, at) => at)
  const at = columns.findIndex(({ name }) => name === sort?.name)
  if (at < 0) return places
  const sign = sort?.direction === 'descending' ? -1 : 1
  const numeric = isNumeric(columns[at]?.type ?? '')
  // Without its Z, a time sorts before the same second with a fraction.
  const texts = rows.map((row) => (row[at] === null ? null : textOf(row[at]).replace(/(:\d\d)Z$/, '$1')))
  const order = (a: Decimal, b: Decimal): number => (numeric ? compare(a, b) : Number(a > b) - Number(a < b))
  return places.sort((first, second) => {
    const [a = null, b = null] = [texts[first], texts[second]]
    return a === null || b === null ? Number(a === null) - Number(b === null) : sign * order(a, b)
  })
}

export function Grid({ columns, rows, compact }: GridProps): VNode {
  const [sort, setSort] = useState<Sort>()
  const [turnedTo, setPage] = useState(1)
  const [opened, setOpened] = useState<number>()
  const places = useMemo(() => ordered({ columns, rows }, sort), [columns, rows, sort])
  const size = compact ? 10 : 100
  const pages = Math.max(Math.ceil(rows.length / size), 1)
  const page = Math.min(turnedTo, pages)

  const number: Column<number> = {
    title: '',
    head: <span class="unseen">Row</span>,
    class: 'row-number',
    cell: (place) => (
      <button
        type="button"
        class="opener"
        aria-label={`Row ${place + 1} in full`}
        aria-expanded={place === opened}
        onClick={() => setOpened(place === opened ? undefined : place)}
      >
        <Icon name="chevron" />
        {place + 1}
      </button>
    ),
  }
  const values = columns.map((column, at): Column<number> => {
    const { name, type } = column
    const direction = sort?.name === name ? sort.direction : undefined
    const sortNext = (): void => {
      setSort(direction === 'ascending' ? undefined : { name, direction: direction ? 'ascending' : 'descending' })
      setPage(1)
    }
    return {
      title: name,
      head: (
        <button type="button" class="sorter" title={type} onClick={sortNext}>
          {name}
        </button>
      ),
      sort: direction,
      class: isNumeric(type) ? 'number' : '',
      cell: (place) => <Cell value={rows[place]?.[at]} column={column} full={!compact} />,
    }
  })
  const inFull = (place: number): object => Object.fromEntries(columns.map(({ name }, at) => [name, rows[place]?.[at]]))
  return (
    <div class="result-grid">
      <Table
        grid
        rows={places.slice((page - 1) * size, page * size)}
        columns={compact ? values : [number, ...values]}
        below={(place) => place === opened && <Tree value={inFull(place)} />}
      />
      <Pager page={page} hasNext={page < pages} turn={(by) => setPage(page + by)} />
    </div>
  )
}
