import type { SourceProgress } from '#sink/lanes/source-progress'
import type { Spelling } from '../filter/spelling.ts'

/** One source of one version, as a snapshot sees it. */
export interface SourceView extends SourceProgress {
  spelling: Spelling
}
