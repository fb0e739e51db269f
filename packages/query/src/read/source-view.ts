import type { SourceProgress } from '#sink/lanes'
import type { Spelling } from '../filter/spelling.ts'

/** One source of one version, as a snapshot sees it. */
export interface SourceView extends SourceProgress {
  spelling: Spelling
}
