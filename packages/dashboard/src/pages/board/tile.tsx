import type { ComponentChildren, JSX, VNode } from 'preact'
import { href } from '../../lib/route.ts'
import { type Query, type Saved, type Stored, type Tile, titleOf } from '../../lib/saved.ts'
import type { Asked, Outcome } from '../../lib/use-results.ts'
import { Result } from '../../ui/result/result.tsx'
import { Loading, Problem } from '../../ui/states.tsx'
import { addressOf } from '../console/address.ts'

interface TileProps {
  tile: Tile
  queries: Saved['queries']
  outcomeOf(query: Asked): Outcome
  /** While the board is being arranged. */
  controls?: ComponentChildren
  dragging?: JSX.HTMLAttributes<HTMLElement>
}

function Content({ query, outcome: { result, error } }: { query: Stored<Query>; outcome: Outcome }): VNode {
  if (error) return <Problem error={new Error(`${query.file}: ${error.message}`)} />
  return result ? <Result title={titleOf(query)} result={result} spec={query} compact /> : <Loading />
}

export function BoardTile({ tile, queries, outcomeOf, controls, dragging }: TileProps): VNode {
  const query = queries.data.find(({ name }) => name === tile.query)
  const title = query ? titleOf(query) : tile.query
  const problem = queries.problems.find(({ name }) => name === tile.query)
  return (
    <section
      class="card tile"
      aria-label={title}
      data-chart={query?.chart}
      style={{ '--width': String(tile.width) }}
      {...dragging}
    >
      {controls}
      <header>
        <div>
          <h2>
            {query && !controls ? (
              <a href={href('sql', addressOf(query))} title="Open its SQL">
                {title}
              </a>
            ) : (
              title
            )}
          </h2>
          {query?.description && <p class="muted">{query.description}</p>}
        </div>
      </header>
      {query ? (
        <Content query={query} outcome={outcomeOf(query)} />
      ) : (
        <Problem error={new Error(problem?.message ?? `There is no file queries/${tile.query}.sql.`)} />
      )}
    </section>
  )
}
