import type { Route } from '../route.ts'
import { activityRoutes } from './activities.ts'
import { adminRoutes } from './admin/index.ts'
import { authRoutes } from './auth.ts'
import { blockRoutes } from './blocks.ts'
import { dashboardRoutes } from './dashboard.ts'
import { directoryRoutes } from './directory.ts'
import { docsRoutes } from './docs.ts'
import { eventRoutes } from './events.ts'
import { graphqlRoutes } from './graphql.ts'
import { rpcRoutes } from './rpc.ts'
import { savedRoutes } from './saved.ts'
import { sqlRoutes } from './sql.ts'
import { statusRoutes } from './status.ts'
import { streamRoutes } from './streams.ts'
import { tableRoutes } from './tables.ts'
import { tokenHistoryRoutes } from './token-history.ts'
import { tokenRoutes } from './tokens.ts'
import { traceRoutes } from './trace.ts'
import { viewTotalsRoute } from './view-totals.ts'
import { viewRoutes } from './views.ts'
import { walletRoutes } from './wallet.ts'

/** Every route. The first path that fits a request takes it. */
export const routes: readonly Route[] = [
  ...eventRoutes,
  ...streamRoutes,
  ...tokenRoutes,
  ...tokenHistoryRoutes,
  ...blockRoutes,
  ...activityRoutes,
  ...directoryRoutes,
  ...viewRoutes,
  viewTotalsRoute,
  ...sqlRoutes,
  ...savedRoutes,
  ...tableRoutes,
  ...traceRoutes,
  ...rpcRoutes,
  ...graphqlRoutes,
  ...statusRoutes,
  ...authRoutes,
  ...walletRoutes,
  ...adminRoutes,
  ...dashboardRoutes,
  ...docsRoutes,
]
