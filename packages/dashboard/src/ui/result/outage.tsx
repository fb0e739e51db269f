import type { VNode } from 'preact'
import { Problem } from '../states.tsx'

/** Why live results have stopped changing. */
export function Outage({ outage, ended, reload }: { outage?: Error; ended?: boolean; reload(): void }): VNode | null {
  if (!outage) return null
  const message = `${outage.message} What you see may be out of date.${ended ? '' : ' Trying again…'}`
  return <Problem error={new Error(message)} retry={ended ? reload : undefined} />
}
