/** What is wrong with an entry of `[[rollups]]` or `[[indexes]]`. */
export interface Problem {
  /** Its key in the config. */
  path: (string | number)[]
  /** Completes a sentence that begins with the key. */
  message: string
  /** A name that is not known, and those that are. */
  unknown?: { name: string; known: string[] }
  /** A typed view that is still to come would mend it. */
  mayPass?: boolean
}

export class RequestError extends Error {
  readonly problems: Problem[]

  constructor(...problems: Problem[]) {
    super(problems.map(({ path, message }) => `${path.join('.')} ${message}`).join(' '))
    this.problems = problems
  }
}

/** Makes something of each entry of a list in the config. Those that are wrong go to `problems`. */
export async function eachEntry<Entry, Result>(
  key: string,
  entries: Entry[],
  problems: Problem[],
  make: (entry: Entry, at: number) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = []
  for (const [at, entry] of entries.entries()) {
    try {
      results.push(await make(entry, at))
    } catch (error) {
      if (!(error instanceof RequestError)) throw error
      problems.push(...error.problems.map((problem) => ({ ...problem, path: [key, at, ...problem.path] })))
    }
  }
  return results
}
