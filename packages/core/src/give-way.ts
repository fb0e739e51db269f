// Only `chainsink/adapter` exports these. They answer to each other, and chainsink's own work does not use them.
import { Governor } from './governor.ts'

const governor = new Governor()

/** @deprecated It was exported by accident. Only `isBusyServing` and `giveWay` hear of the read. */
export function noteRead(): void {
  governor.noteRead()
}

/** @deprecated It was exported by accident. It knows only of the reads given to `noteRead`. */
export function isBusyServing(): boolean {
  return governor.isBusyServing()
}

/** @deprecated It was exported by accident. To let other work run, await `setImmediate` of `node:timers/promises`. */
export function giveWay(): Promise<void> {
  return governor.giveWay()
}
