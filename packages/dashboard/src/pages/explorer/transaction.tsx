import type { VNode } from 'preact'
import type { CallOptions, ChainEvent, Trace, Transaction } from '#client'
import { api } from '../../lib/api.ts'
import { amountText, utc } from '../../lib/format.ts'
import type { Params } from '../../lib/route.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Card, Facts } from '../../ui/layout.tsx'
import { Address, BlockLink } from '../../ui/names.tsx'
import { Await, Loading } from '../../ui/states.tsx'
import { Missing, Section, SubjectHead } from '../../ui/subject.tsx'
import { usePages } from '../../ui/table.tsx'
import { Badge, Standing } from '../../ui/values.tsx'
import { ActivityTable, activitiesIn } from './activities.tsx'
import { Events, NativeAmount, REFRESH_MS, Transfers } from './tables.tsx'
import { TraceCard, traceOf } from './trace.tsx'

/** As many as a filter takes, with room for the sender. */
const MOST_PARTIES = 40

async function outline(hash: string, source: string | undefined, options: CallOptions) {
  const filter = { tx_hash: hash, source, order: 'asc', limit: 1 } as const
  const [kept, events, moved] = await Promise.all([
    api.transactions(filter, options).page(),
    api.events(filter, options).page(),
    api.transfers({ ...filter, limit: MOST_PARTIES }, options).page(),
  ])
  return {
    kept: kept.data[0],
    event: events.data[0],
    parties: moved.data.flatMap((row) => [row.from_address, row.to_address]),
  }
}

/** From whichever knows it: the kept transaction, the node's trace, or its first event. */
function Summary({
  kept,
  trace,
  event,
}: {
  kept?: Transaction
  trace?: Trace | null
  event?: ChainEvent
}): VNode | null {
  const [indexed, sent] = [kept ?? event, kept ?? trace]
  const place = indexed ?? trace
  if (!place) return null
  const { source } = place
  const party = (address?: string | null): VNode | false =>
    !!address && <Address source={source} address={address} full />
  const native = (amount?: string | null): VNode | false => !!amount && <NativeAmount source={source} amount={amount} />
  return (
    <Card title="Summary">
      <Facts
        rows
        facts={[
          [
            'Block',
            <>
              <BlockLink source={source} block={place.block_number} /> on {source}
            </>,
          ],
          ['Time', indexed && `${utc(indexed.block_time)} UTC`],
          ['From', party(kept?.from_address ?? trace?.from)],
          ['To', party(kept?.to_address ?? trace?.to)],
          ['Created', party(sent?.created_contract)],
          ['Value', native(sent?.value)],
          ['Fee', native(sent?.fee)],
          ['Gas used', sent?.gas_used && amountText(sent.gas_used, null)],
          ['Nonce', sent?.nonce],
        ]}
      />
    </Card>
  )
}

function TransactionView({ hash, source }: { hash: string; source?: string }): VNode {
  const known = useLoad((options) => outline(hash, source, options), [], REFRESH_MS)
  const trace = useLoad((options) => traceOf(hash, source, options), [])
  const { kept, event, parties = [] } = known.value ?? {}
  const named = [kept?.from_address, trace.value?.from, ...parties]
  const accounts = [...new Set(named.filter((account) => typeof account === 'string'))].sort()
  const indexed = kept ?? event
  const spelled = indexed?.tx_hash ?? trace.value?.hash ?? hash
  const activities = usePages((options) => activitiesIn(spelled, accounts, options), [spelled, accounts])
  const success = kept?.success ?? trace.value?.success
  const filter = { tx_hash: hash, source, order: 'asc' } as const
  const tags = (
    <>
      {typeof success === 'boolean' && <Badge word={success ? 'succeeded' : 'failed'} />}
      {indexed && <Standing final={indexed.final} />}
    </>
  )
  return (
    <>
      <SubjectHead icon="transaction" title="Transaction" id={spelled} tags={tags} />
      <Await data={known}>
        {() => (
          <>
            <Summary kept={kept} event={event} trace={trace.value} />
            <Transfers
              title="Transfers in the transaction"
              filter={filter}
              without={['Transaction', 'Source', 'Block', 'Time (UTC)']}
            />
            <Section title="Activities in the transaction" pages={activities}>
              {(rows) => <ActivityTable rows={rows} by="account" />}
            </Section>
            <Events title="Events of the transaction" filter={filter} without={['Source']} />
            {(trace.value || trace.error) && <TraceCard trace={trace} />}
            {!indexed && trace.value === undefined && !trace.error && <Loading />}
            {!indexed && trace.value === null && (
              <Missing title="Nothing found">
                It is not indexed, and no node gave a trace of it. A reorg may have undone it.
              </Missing>
            )}
          </>
        )}
      </Await>
    </>
  )
}

export function TransactionPage({ params: { hash, source } }: { params: Params }): VNode {
  return hash ? <TransactionView hash={hash} source={source} /> : <Missing title="The link names no transaction" />
}
