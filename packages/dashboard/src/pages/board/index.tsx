import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { go, href, type Params } from '../../lib/route.ts'
import {
  type Board,
  fileNameFor,
  keyFields,
  MAIN_BOARD,
  remove,
  type Saved,
  type Stored,
  save,
  type Tile,
  titleOf,
  unlock,
  useSaved,
} from '../../lib/saved.ts'
import { useLiveResults } from '../../lib/use-results.ts'
import { Action } from '../../ui/action.tsx'
import { Palette } from '../../ui/chart/legend.tsx'
import { type Children, PageHead } from '../../ui/layout.tsx'
import { Outage } from '../../ui/result/outage.tsx'
import { SqlGate } from '../../ui/result/sql-gate.tsx'
import { Await, Empty, Problem } from '../../ui/states.tsx'
import { Badge } from '../../ui/values.tsx'
import { BoardFields, dragging, TileControls } from './arrange.tsx'
import { BoardTile } from './tile.tsx'

interface SavedProps {
  saved: Saved
  /** Reads the files again. */
  refresh(): Promise<void>
}

function NewBoard({ saved, refresh }: SavedProps): VNode {
  async function create({ title = '', name = fileNameFor(title), key }: Params): Promise<void> {
    await unlock(key)
    await save('boards', { name, title, tiles: [] })
    await refresh()
    go('board', { name })
  }
  const fields = [
    { name: 'title', label: 'Title', required: true },
    { name: 'name', label: 'File name', placeholder: 'From the title' },
    ...keyFields(saved),
  ]
  const explain = 'It becomes a file in boards/ beside the config, which you can edit and commit.'
  return <Action label="New board" title="A new board" explain={explain} fields={fields} run={create} />
}

function OpenBoard({ board, saved, refresh, children }: SavedProps & Children & { board: Stored<Board> }): VNode {
  // It keeps the version that it began from, so that saving it cannot overwrite a later edit of the file.
  const [draft, setDraft] = useState<Stored<Board>>()
  const [palette] = useState(() => new Map<string, string>())
  const { tiles } = draft ?? board
  const live = useLiveResults(saved.queries.data.filter(({ name }) => tiles.some(({ query }) => query === name)))
  const fields = keyFields(saved)
  const change = async (key: string | undefined, work: () => Promise<unknown>): Promise<void> => {
    await unlock(key)
    await work()
    await refresh()
    setDraft(undefined)
  }
  const arranging = (at: number): object => {
    if (!draft) return {}
    const props = { tiles, at, onChange: (next: Tile[]) => setDraft({ ...draft, tiles: next }) }
    return { controls: <TileControls {...props} />, dragging: dragging(props) }
  }
  return (
    <>
      <PageHead title={titleOf(board)} note={draft ? 'Drag a tile, or use its buttons.' : board.description}>
        {draft ? (
          <>
            <Action
              label="Delete"
              tone="danger"
              title={`Delete ${board.file}?`}
              explain="Its saved queries are kept."
              fields={fields}
              run={({ key }) => change(key, () => remove('boards', draft).then(() => go('board')))}
            />
            <button type="button" onClick={() => setDraft(undefined)}>
              Cancel
            </button>
            <Action
              label="Save"
              tone="primary"
              title={`Save ${board.file}`}
              fields={fields}
              run={({ key }) => change(key, () => save('boards', draft))}
            />
          </>
        ) : (
          <>
            {tiles.length > 0 && !live.ended && <Badge word={live.outage ? 'reconnecting' : 'live'} />}
            <NewBoard saved={saved} refresh={refresh} />
            <button type="button" onClick={() => setDraft(board)}>
              Arrange
            </button>
          </>
        )}
      </PageHead>
      {draft ? <BoardFields draft={draft} queries={saved.queries} onChange={setDraft} /> : children}
      <Outage {...live} />
      <Palette.Provider value={palette}>
        <div class="board">
          {tiles.map((tile, at) => (
            <BoardTile
              key={tile.query}
              tile={tile}
              queries={saved.queries}
              outcomeOf={live.outcomeOf}
              {...arranging(at)}
            />
          ))}
        </div>
      </Palette.Provider>
      {tiles.length === 0 && (
        <div class="card">
          <Empty icon="overview" title="This board is empty">
            Save a query from the <a href={href('sql')}>SQL page</a>, or press Arrange to add one that is saved.
          </Empty>
        </div>
      )}
    </>
  )
}

function Boards({ name, ...props }: SavedProps & { name?: string }): VNode {
  const { data, problems } = props.saved.boards
  const all = [...data, ...problems].toSorted((a, b) => Number(b.name === MAIN_BOARD) - Number(a.name === MAIN_BOARD))
  const open = name === undefined ? all[0] : all.find((one) => one.name === name)
  const tabs = all.some((one) => one !== open) && (
    <nav class="tabs" aria-label="Boards">
      {all.map((one) => (
        <a key={one.name} href={href('board', { name: one.name })} aria-current={one === open ? 'page' : undefined}>
          {'tiles' in one ? titleOf(one) : <span class="error">{one.file}</span>}
        </a>
      ))}
    </nav>
  )
  if (open && 'tiles' in open) {
    return (
      <OpenBoard key={open.name} board={open} {...props}>
        {tabs}
      </OpenBoard>
    )
  }
  return (
    <>
      <PageHead title="Boards">
        <NewBoard {...props} />
      </PageHead>
      {tabs}
      {open ? (
        <Problem error={new Error(open.message)} />
      ) : (
        <div class="card">
          <Empty
            icon="overview"
            title={name === undefined ? 'There is no board yet' : `There is no board called ${name}`}
          >
            A board shows saved queries, and keeps them current. Write one on the <a href={href('sql')}>SQL page</a>,
            press Save, and add it to a board.
          </Empty>
        </div>
      )}
    </>
  )
}

function Files({ name }: { name?: string }): VNode {
  const files = useSaved()
  return <Await data={files}>{(saved) => <Boards name={name} saved={saved} refresh={files.refresh} />}</Await>
}

export function BoardPage({ params }: { params: Params }): VNode {
  return <SqlGate title="Boards">{() => <Files name={params.name} />}</SqlGate>
}
