import { commandsPage } from './commands.js'
import { configPage } from './config.js'
import { metricsPage } from './metrics.js'
import { routesPage } from './routes.js'
import { viewsPage } from './views.js'

/** What renders each generated page, by its path from docs/. Each throws if something lacks a description. */
export const GENERATED_PAGES = {
  'reference/config.md': configPage,
  'reference/commands.md': commandsPage,
  'reference/views.md': viewsPage,
  'reference/routes.md': routesPage,
  'reference/metrics.md': metricsPage,
}
