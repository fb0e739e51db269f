// `#views`: making and keeping SQL views.

export { type ViewDefinition, ViewError } from './files/definition.ts'
export { applyViews, declaredOrigins, declareViews, viewsFingerprint } from './files/load.ts'
export { refreshViews } from './files/refresh.ts'
export { parseViewFile } from './files/sql-file.ts'
export { addAnalyst, removeAnalyst } from './stable/analysts.ts'
export { stableNames } from './stable/locks.ts'
export { publishViews } from './stable/publish.ts'
export { grantToSqlLogin, ownSqlLogin } from './stable/sql-login.ts'
export { snakeCase } from './typed/names.ts'
export { expectsMoreNames, readShapes, saveShapes, updateTypedViews } from './typed/typed-views.ts'
