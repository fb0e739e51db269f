import { addedSourceRoutes } from './added-sources.ts'
import { contractRoutes } from './contracts.ts'
import { deadLetterRoutes } from './dead-letters.ts'
import { inboxRoute } from './inbox.ts'
import { jobRoutes } from './jobs.ts'
import { keyRoutes } from './keys.ts'
import { snapshotRoute } from './snapshot.ts'
import { sourceRoutes } from './sources.ts'
import { subscriptionRoutes } from './subscriptions.ts'
import { versionRoutes } from './versions.ts'

export const adminRoutes = [
  ...versionRoutes,
  ...sourceRoutes,
  ...addedSourceRoutes,
  ...subscriptionRoutes,
  inboxRoute,
  ...contractRoutes,
  ...deadLetterRoutes,
  snapshotRoute,
  ...jobRoutes,
  ...keyRoutes,
]
