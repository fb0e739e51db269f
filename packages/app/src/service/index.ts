// `#app/service`: the wired application, and its database.

export { withFetchedWallet } from '../wallet/fetch.ts'
export { reservePort } from './listen.ts'
export { askSource, sentence } from './one-off-source.ts'
export { openService, type Role } from './service.ts'
export { engineContext } from './set-up.ts'
export { type CommandContext, openStore, type Store, withStore } from './store.ts'
