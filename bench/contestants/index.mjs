import { chainsink } from './chainsink.mjs'
import { copy } from './copy.mjs'
import { envio, ponder, subsquid } from './peers.mjs'

/**
 * `index(run)` is timed and `verify(run)` checks what it stored; `install()` and `prepare(run)` are optional.
 * A run is `{ db, node, root, version?, profile? }`. `root` is the folder of the build, which tells `release` from `chainsink`.
 * chainsink also takes `sources`, `handlers`, and `plain` for a start without `--once`.
 */
export const CONTESTANTS = { chainsink, release: chainsink, copy, envio, ponder, subsquid }
