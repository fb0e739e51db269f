// `#app/saved`: the saved queries and boards of a project, which are files beside its config.
import type { Saved } from '#api/saved'
import { boardFormat } from './board-file.ts'
import { SavedFolder } from './folder.ts'
import { queryFormat } from './query-file.ts'

export function openSaved(directory: string): Saved {
  return { queries: new SavedFolder(directory, queryFormat), boards: new SavedFolder(directory, boardFormat) }
}
