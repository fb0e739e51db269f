export type Statement = [sql: string, parameters: unknown[]]

/** Adds a value to a statement and gives its placeholder. */
export type Bind = (value: unknown) => string

export function statement(build: (bind: Bind) => string): Statement {
  const parameters: unknown[] = []
  return [build((value) => `$${parameters.push(value)}`), parameters]
}
