import type { VNode } from 'preact'
import type { CallOptions, SourceStatus, Status } from '#client'
import { api } from '../../lib/api.ts'
import { count, utc } from '../../lib/format.ts'
import { blockHref } from '../../lib/links.ts'
import type { Params } from '../../lib/route.ts'
import { useLoad } from '../../lib/use-load.ts'
import { Card, Facts } from '../../ui/layout.tsx'
import { BlockLink } from '../../ui/names.tsx'
import { Await, Loading } from '../../ui/states.tsx'
import { Missing, SubjectHead } from '../../ui/subject.tsx'
import { Badge, Standing, Tree } from '../../ui/values.tsx'
import { Events, REFRESH_MS, Transactions, Transfers } from './tables.tsx'

const TOLD = ['Source', 'Block', 'Time (UTC)']

/** A source that keeps no blocks still has the hash and time of each with an event. */
async function outline(source: string, block: number, options: CallOptions) {
  const within = { source, from_block: block, to_block: block, limit: 1 }
  const [kept, events] = await Promise.all([
    api.blocks(within, options).page(),
    api.events({ ...within, exact_count: true }, options).page(),
  ])
  const header = kept.data[0] ?? events.data[0]
  const nearest = async (side: object): Promise<number | null> =>
    (await api.events({ source, limit: 1, ...side }, options).page()).data[0]?.block_number ?? null
  const [before = null, after = null] = header
    ? []
    : await Promise.all([nearest({ to_block: block }), nearest({ from_block: block, order: 'asc' })])
  return { header, kept: kept.data[0], events: events.total, before, after }
}

function Contents({ source: { name: source, block: newest }, block }: { source: SourceStatus; block: number }): VNode {
  const known = useLoad((options) => outline(source, block, options), [], REFRESH_MS)
  const filter = { source, from_block: block, to_block: block, order: 'asc' } as const
  return (
    <Await data={known}>
      {({ header, kept, events, before, after }) =>
        header ? (
          <>
            <Card title="Header">
              <Facts
                rows
                facts={[
                  ['Time', `${utc(header.block_time)} UTC`],
                  [
                    'Hash',
                    header.block_hash && (
                      <bdi key="" class="mono">
                        {header.block_hash}
                      </bdi>
                    ),
                  ],
                  [
                    'Parent',
                    kept?.parent_hash && (
                      <bdi key="" class="mono">
                        {kept.parent_hash}
                      </bdi>
                    ),
                  ],
                  ['Indexed blocks since', count((newest ?? block) - block)],
                  ['Indexed events', count(events)],
                  ['More', Object.keys(kept?.meta ?? {}).length > 0 && <Tree key="" value={kept?.meta} />],
                ]}
              />
            </Card>
            {kept && <Transactions title="Transactions" filter={filter} without={TOLD} />}
            <Transfers title="Transfers" filter={filter} without={TOLD} />
            <Events title="Events" filter={filter} without={TOLD} />
          </>
        ) : (
          <Missing title="This block holds nothing that is indexed">
            {before !== null && (
              <p>
                The last event before it is in block <BlockLink source={source} block={before} />.
              </p>
            )}
            {after !== null && (
              <p>
                The next is in block <BlockLink source={source} block={after} />.
              </p>
            )}
          </Missing>
        )
      }
    </Await>
  )
}

export function BlockPage({ params, status }: { params: Params; status?: Status }): VNode {
  if (!status) return <Loading />
  const source = status.sources.find(({ name }) => name === params.source)
  if (!source || !/^\d{1,15}$/.test(params.number ?? ''))
    return <Missing title="The link does not name a source and a block number" />
  const block = Number(params.number)
  const { name, first_block: first, block: last, final } = source
  const has = (number: number): boolean => first !== null && last !== null && number >= first && number <= last
  const step = (label: string, number: number): VNode | false =>
    has(number) && (
      <a class="button" href={blockHref(name, number)}>
        {label}
      </a>
    )
  const tags = (
    <>
      <Badge word={name} plain />
      {has(block) && <Standing final={block <= (final ?? -1)} />}
    </>
  )
  return (
    <>
      <SubjectHead icon="block" title={`Block ${count(block)}`} tags={tags}>
        {step('Earlier', block - 1)}
        {step('Later', block + 1)}
      </SubjectHead>
      {has(block) ? (
        <Contents source={source} block={block} />
      ) : (
        <Missing title="This block is not indexed">
          {has(last ?? -1) && (
            <>
              The source has blocks <BlockLink source={name} block={first} /> to{' '}
              <BlockLink source={name} block={last} />.
            </>
          )}
        </Missing>
      )}
    </>
  )
}
