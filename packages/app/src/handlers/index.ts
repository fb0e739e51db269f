// `#app/handlers`: loading users' handlers.

export { declaredIn } from './declared.ts'
export { eventsModule } from './events-module.ts'
export { findUnknownNames, isNewMistake } from './unknown-names.ts'
export { userTablesOf } from './wiring.ts'
