import type { Client, Status } from '#client'
import type { Loaded } from '../../lib/use-load.ts'

export interface PanelProps {
  admin: Client['admin']
  status: Loaded<Status>
}

/** How often a panel asks again. */
export const REFRESH_MS = 2_000
