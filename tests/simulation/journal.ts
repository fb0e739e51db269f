/** What happened in one run. */
export class Journal {
  /** A name for each fault that took effect. */
  readonly met: string[] = []
  /** The steps taken, among the indexers' log lines. */
  readonly lines: any[] = []

  /** For a fault that lasts, and would otherwise count with each request. */
  metOnce(fault: string) {
    if (!this.met.includes(fault)) this.met.push(fault)
  }

  lastLines() {
    return this.lines.slice(-60).map((line) => JSON.stringify(line).slice(0, 320))
  }
}
