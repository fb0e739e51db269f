import type { SourceContext } from './adapter.ts'
import { silentLogger } from './logger.ts'

/** For a source that nothing logs or counts. */
export const quietContext: SourceContext = { log: silentLogger, observer: { onRequest() {} }, countSkipped() {} }
