// `#postgres/embedded`: the server that runs when no database URL is given.

export { installedBinaries, prepareBinaries } from './binaries.ts'
export { prepareCluster } from './cluster.ts'
export { connectionUrl, createServerFolder } from './folder.ts'
export { openEmbedded } from './open.ts'
export { startPostmaster } from './postmaster.ts'
