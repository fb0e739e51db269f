import type { VNode } from 'preact'
import { useContext, useState } from 'preact/hooks'
import { type BalanceDay, type CallOptions, formatAmount, type Listing, type Token } from '#client'
import { api } from '../../lib/api.ts'
import { tame } from '../../lib/format.ts'
import { type Plot, timeline } from '../../lib/series.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Chart } from '../../ui/chart.tsx'
import { Card, Choice } from '../../ui/layout.tsx'
import { Await } from '../../ui/states.tsx'
import { AmountForm } from '../../ui/values.tsx'

const DAY_MS = 86_400_000
const REFRESH_MS = 60_000
const MOST_ROWS = 1_000
const SPANS = { '30d': 30, '90d': 90, '1y': 365, All: Number.POSITIVE_INFINITY }

type Span = keyof typeof SPANS
type Day = { day: string }

function useSpan(): [days: number, choice: VNode] {
  const [span, setSpan] = useState<Span>('90d')
  const options = Object.keys(SPANS) as Span[]
  return [SPANS[span], <Choice key="" label="Days" options={options} value={span} onChange={setSpan} />]
}

/** The rows, newest first, for the `days` that end with the last of them: a token long at rest still has a chart. */
async function lastDays<Row extends Day>(list: (limit: number) => Listing<Row>, days: number): Promise<Row[]> {
  const rows: Row[] = []
  for await (const row of list(Math.min(days + 1, MOST_ROWS))) {
    if (Date.parse(rows[0]?.day ?? row.day) - Date.parse(row.day) >= days * DAY_MS) break
    rows.push(row)
  }
  return rows
}

function plotOf<Row extends Day>(rows: Row[], name: string, pick: (row: Row) => string | number): Plot {
  return timeline(rows.map((row) => ({ time: Date.parse(row.day), name, value: pick(row) })))
}

/** How the page now writes this token's amounts, and what it then calls them. */
function useUnit({ decimals, symbol }: Token): [name: string, convert: (amount: string) => string] {
  const [form] = useContext(AmountForm)
  if (form === 'Raw' || decimals === null) return ['units', (amount) => amount]
  return [tame(symbol || 'tokens'), (amount) => formatAmount(amount, decimals)]
}

const selectionOf = ({ source, token_id: id }: Token): { source: string; token_id?: string } => ({
  source,
  token_id: id ?? undefined,
})

export function TokenCharts({ token }: { token: Token }): VNode {
  const [days, span] = useSpan()
  const [moved, setMoved] = useState<'Volume' | 'Transfers'>('Volume')
  const [held, setHeld] = useState<'Holders' | 'Supply'>('Holders')
  const [unit, convert] = useUnit(token)
  const history = useLoad(
    (options) => lastDays((limit) => api.tokenHistory(token.token, { ...selectionOf(token), limit }, options), days),
    [days],
    REFRESH_MS,
  )
  const actions = (
    <>
      <Choice label="What moved" options={['Volume', 'Transfers']} value={moved} onChange={setMoved} />
      {span}
    </>
  )
  return (
    <div class="pair">
      <Card title={moved} note="On each day (UTC)" actions={actions}>
        <Await data={history}>
          {(rows) => (
            <Chart
              title={`${moved} over time`}
              kind="bars"
              {...(moved === 'Volume'
                ? plotOf(rows, unit, (row) => convert(row.volume))
                : plotOf(rows, 'transfers', (row) => row.transfers))}
            />
          )}
        </Await>
      </Card>
      <Card
        title={`${held} over time`}
        note="At the end of each day"
        actions={<Choice label="What is held" options={['Holders', 'Supply']} value={held} onChange={setHeld} />}
      >
        <Await data={history}>
          {(rows) => (
            <Chart
              title={`${held} over time`}
              kind="area"
              {...(held === 'Holders'
                ? plotOf(rows, 'holders', (row) => row.holders)
                : plotOf(rows, unit, (row) => convert(row.supply)))}
            />
          )}
        </Await>
      </Card>
    </div>
  )
}

/** A balance stays as it is between the days on which it changed, and up to `until`. A collection's items are added up. */
function everyDay(newestFirst: BalanceDay[], until: number): (Day & { amount: string })[] {
  const [held, totals] = [new Map<string | null, bigint>(), new Map<number, bigint>()]
  let total = 0n
  for (const { day, token_id: id, amount } of newestFirst.toReversed()) {
    total += BigInt(amount) - (held.get(id) ?? 0n)
    held.set(id, BigInt(amount))
    totals.set(Date.parse(day), total)
  }
  const [first, last] = [Math.min(...totals.keys()), Math.max(...totals.keys(), until)]
  const days = []
  for (let time = first; time <= last; time += DAY_MS) {
    total = totals.get(time) ?? total
    days.push({ day: new Date(time).toISOString(), amount: String(total) })
  }
  return days
}

interface BalanceChartProps {
  account: string
  token: Token
  /** Whether the token's source is indexed up to now. */
  isCurrent: boolean
  /** The control that chooses the token. */
  picker: VNode
}

export function BalanceChart({ account, token, isCurrent, picker }: BalanceChartProps): VNode {
  const [days, span] = useSpan()
  const [unit, convert] = useUnit(token)
  const query = { ...selectionOf(token), token: token.token }
  // All of it, since the balance at the start of a span may have been set long before.
  const load = (options: CallOptions): Promise<BalanceDay[]> =>
    lastDays((limit) => api.balanceHistory(account, { ...query, limit }, options), SPANS.All)
  const history = useLoad(load, [query], REFRESH_MS)
  return (
    <Card
      title="Balance over time"
      note="At the end of each day (UTC)"
      actions={
        <>
          {picker}
          {span}
        </>
      }
    >
      <Await data={history}>
        {(rows) => (
          <Chart
            title="Balance over time"
            kind="area"
            {...plotOf(everyDay(rows, isCurrent ? Date.now() : 0).slice(-days), unit, (row) => convert(row.amount))}
          />
        )}
      </Await>
    </Card>
  )
}

export function ActivityChart({ source, contract }: { source: string; contract: string }): VNode {
  const [days, span] = useSpan()
  const [column, setColumn] = useState<'Events' | 'Transactions'>('Events')
  const query = { where: { source, contract }, select: ['day', 'events', 'transactions'], order: '-day' }
  const history = useLoad(
    (options) =>
      lastDays(
        (limit) =>
          api.rows<Record<'day' | 'events' | 'transactions', string>>('daily_activity', { ...query, limit }, options),
        days,
      ),
    [days],
    REFRESH_MS,
  )
  const name = column === 'Events' ? 'events' : 'transactions'
  const actions = (
    <>
      <Choice label="What to count" options={['Events', 'Transactions']} value={column} onChange={setColumn} />
      {span}
    </>
  )
  return (
    <Card title="Activity" note="On each day (UTC)" actions={actions}>
      <Await data={history}>
        {(rows) => <Chart title="Activity over time" kind="bars" {...plotOf(rows, name, (row) => row[name])} />}
      </Await>
    </Card>
  )
}
