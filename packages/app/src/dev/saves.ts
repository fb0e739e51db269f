import { statSync } from 'node:fs'
import { observeReads } from '../config/files.ts'

/**
 * Notices when a file that a build has read is saved. It compares what the paths lead to, rather than
 * following the files, so that saves by rename, links and folders mounted into a container all work.
 */
export class Saves {
  private built = new Map<string, string>()
  private seen = ''

  /** Watches, from now on, just the files that `work` reads or adds. */
  async record<Result>(work: (add: (file: string) => void) => Promise<Result>): Promise<Result> {
    this.built = new Map()
    // Before the read, so that a save during the build leads to another.
    const add = (file: string): void => void this.built.set(file, stampOf(file))
    const stop = observeReads(add)
    try {
      return await work(add)
    } finally {
      stop()
    }
  }

  get files(): string[] {
    return [...this.built.keys()]
  }

  /** True once the files differ from the build's and are the same as at the last call, since a save can take steps. */
  isDue(): boolean {
    const before = this.seen
    this.seen = [...this.built.keys()].map(stampOf).join()
    return this.seen === before && this.seen !== [...this.built.values()].join()
  }
}

function stampOf(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(file)
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`
  } catch {
    return 'missing'
  }
}
