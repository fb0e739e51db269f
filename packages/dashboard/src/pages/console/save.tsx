import type { VNode } from 'preact'
import { go, type Params } from '../../lib/route.ts'
import {
  fileNameFor,
  keyFields,
  list,
  MAIN_BOARD,
  type Query,
  remove,
  type Saved,
  type Stored,
  save,
  tileFor,
  unlock,
} from '../../lib/saved.ts'
import { Action } from '../../ui/action.tsx'
import { addressOf } from './address.ts'

interface SaveProps {
  saved: Saved
  params: Params
  /** What the console holds now. */
  query(): Query
  refresh(): Promise<void>
}

async function addToBoard(name: string, query: Stored<Query>): Promise<void> {
  const board = (await list('boards')).data.find((one) => one.name === name)
  const tiles = board?.tiles ?? []
  if (tiles.some((tile) => tile.query === query.name)) return
  await save('boards', { ...board, name, tiles: [...tiles, tileFor(query)] })
}

async function takeOffBoards(name: string): Promise<void> {
  for (const board of (await list('boards')).data) {
    const tiles = board.tiles.filter(({ query }) => query !== name)
    if (tiles.length < board.tiles.length) await save('boards', { ...board, tiles })
  }
}

export function SaveActions({ saved, params, query, refresh }: SaveProps): VNode {
  const open = saved.queries.data.find(({ name }) => name === params.saved)
  const boards = saved.boards.data.map(({ name }) => name)

  async function saveAs({ title = '', name = fileNameFor(title), description, board, key }: Params): Promise<void> {
    await unlock(key)
    const version = name === open?.name ? params.version : undefined
    const stored = await save('queries', { ...query(), title, description, name, version })
    try {
      if (board) await addToBoard(board, stored)
    } catch (error) {
      throw new Error(`${stored.file} is saved, but is not on the board: ${(error as Error).message}`)
    } finally {
      await refresh()
      go('sql', { live: params.live, ...addressOf(stored) })
    }
  }

  async function discard(file: Stored<Query>, key?: string): Promise<void> {
    await unlock(key)
    await remove('queries', { ...file, version: params.version ?? file.version })
    await takeOffBoards(file.name)
    go('sql', { ...params, saved: undefined, version: undefined })
    await refresh()
  }

  return (
    <>
      {open && (
        <Action
          label="Delete"
          tone="danger"
          title={`Delete ${open.file}?`}
          explain="It is taken off every board too."
          fields={keyFields(saved)}
          run={({ key }) => discard(open, key)}
        />
      )}
      <Action
        label="Save"
        title="Save the query"
        explain="It becomes a file in queries/ beside the config, which you can edit and commit."
        fields={[
          { name: 'title', label: 'Title', value: open?.title ?? open?.name, required: true },
          { name: 'description', label: 'Description', value: open?.description },
          { name: 'name', label: 'File name', value: open?.name, placeholder: 'From the title' },
          {
            name: 'board',
            label: 'Add to board',
            options: ['', ...(boards.length > 0 ? boards : [MAIN_BOARD])],
            placeholder: 'None',
          },
          ...keyFields(saved),
        ]}
        run={saveAs}
      />
    </>
  )
}
