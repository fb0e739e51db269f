import type { VNode } from 'preact'
import { href } from '../../lib/route.ts'
import { Card } from '../../ui/layout.tsx'

const EXAMPLES = [
  {
    title: 'The latest transfers',
    q: 'select block_time, source, symbol, from_address, to_address, whole_amount\nfrom token_transfers\norder by block_time desc\nlimit 100',
  },
  {
    title: 'Daily volume of each token',
    q: 'select day, symbol, sum(whole_volume) as volume\nfrom daily_token_volume\ngroup by day, symbol\norder by day',
    chart: 'bars',
  },
  {
    title: 'Daily events of each source',
    q: 'select day, source, sum(events) as events\nfrom daily_activity\ngroup by day, source\norder by day',
    chart: 'lines',
  },
  {
    title: 'The largest holders of each token',
    q: 'select source, symbol, rank, holder, whole_amount, share\nfrom top_holders\nwhere rank <= 5\norder by source, token, rank',
  },
]

export function Examples(): VNode {
  return (
    <Card title="Start from an example">
      <div class="examples">
        {EXAMPLES.map(({ title, ...params }) => (
          <a key={title} href={href('sql', params)}>
            <strong>{title}</strong>
            <span class="mono muted">{params.q}</span>
          </a>
        ))}
      </div>
    </Card>
  )
}
