// Changing a board. The changes are a draft until they are saved.
import type { JSX, VNode } from 'preact'
import { type Board, type Saved, type Stored, type Tile, tileFor, titleOf } from '../../lib/saved.ts'
import { VERBATIM } from '../../ui/form.tsx'
import { Icon } from '../../ui/icon.tsx'

interface TilesProps {
  tiles: Tile[]
  at: number
  onChange(tiles: Tile[]): void
}

const [NARROWEST, WIDEST] = [2, 12]
const MOST_TILES = 32
const DRAGGED = 'application/x-chainsink-tile'

const moved = (tiles: Tile[], from: number, to: number): Tile[] =>
  tiles.toSpliced(from, 1).toSpliced(to, 0, ...tiles.slice(from, from + 1))

/** A tile that is dropped on another takes its place. */
export function dragging({ tiles, at, onChange }: TilesProps): JSX.HTMLAttributes<HTMLElement> {
  return {
    draggable: true,
    onDragStart: (event) => event.dataTransfer?.setData(DRAGGED, tiles[at]?.query ?? ''),
    onDragOver: (event) => event.dataTransfer?.types.includes(DRAGGED) && event.preventDefault(),
    onDrop(event) {
      event.preventDefault()
      const from = tiles.findIndex(({ query }) => query === event.dataTransfer?.getData(DRAGGED))
      if (from >= 0) onChange(moved(tiles, from, at))
    },
  }
}

export function TileControls({ tiles, at, onChange }: TilesProps): VNode {
  const tile = tiles[at] as Tile
  const resized = (by: number): Tile[] => tiles.with(at, { ...tile, width: tile.width + by })
  const button = (label: string, face: VNode | string, next: Tile[] | false): VNode => (
    <button
      type="button"
      class="quiet"
      aria-label={label}
      title={label}
      disabled={!next}
      onClick={() => next && onChange(next)}
    >
      {face}
    </button>
  )
  return (
    <div class="tile-controls">
      {button('Move earlier', <Icon name="chevron" />, at > 0 && moved(tiles, at, at - 1))}
      {button('Move later', <Icon name="chevron" />, at < tiles.length - 1 && moved(tiles, at, at + 1))}
      {button('Make narrower', '−', tile.width > NARROWEST && resized(-1))}
      <span class="muted">{tile.width}/12</span>
      {button('Make wider', '+', tile.width < WIDEST && resized(1))}
      {button('Take off the board', <Icon name="close" />, tiles.toSpliced(at, 1))}
    </div>
  )
}

interface BoardFieldsProps {
  draft: Stored<Board>
  queries: Saved['queries']
  onChange(draft: Stored<Board>): void
}

export function BoardFields({ draft, queries, onChange }: BoardFieldsProps): VNode {
  const others = queries.data.filter(({ name }) => !draft.tiles.some(({ query }) => query === name))
  const isFull = draft.tiles.length >= MOST_TILES
  const text = (key: 'title' | 'description', label: string): VNode => (
    <div class="field">
      <label for={key}>{label}</label>
      <input
        id={key}
        value={draft[key] ?? ''}
        {...VERBATIM}
        onInput={(event) => onChange({ ...draft, [key]: event.currentTarget.value })}
      />
    </div>
  )
  const add = (select: HTMLSelectElement): void => {
    const chosen = others.filter(({ name }) => name === select.value)
    select.value = ''
    onChange({ ...draft, tiles: [...draft.tiles, ...chosen.map(tileFor)] })
  }
  return (
    <div class="filters">
      {text('title', 'Title')}
      {text('description', 'Description')}
      <div class="field">
        <label for="add-tile">Add a saved query</label>
        <select id="add-tile" disabled={isFull || others.length === 0} onChange={(event) => add(event.currentTarget)}>
          <option value="">{isFull ? 'The board is full' : others.length > 0 ? 'Choose one' : 'None is left'}</option>
          {others.map((query) => (
            <option key={query.name} value={query.name}>
              {titleOf(query)}
            </option>
          ))}
        </select>
      </div>
    </div>
  )
}
