export interface SqlQuery {
  sql: string
  /** JSON values for `$1`, `$2` and so on. */
  params: unknown[]
  /** It can only lower the configured limit. */
  maxRows?: number
}

export interface Rows {
  columns: { name: string; type: string }[]
  /** Each is a JSON array. */
  rows: string[]
  /** The limit that cut the rows short. */
  truncated: 'rows' | 'bytes' | null
}

export interface SqlResult extends Rows {
  /** Why the query may have found nothing. */
  hint: string | null
  elapsedMs: number
}

/** The rows are spliced in as text, since parsing them would round numbers within JSON columns. */
export function resultJson({ columns, rows, truncated, hint, elapsedMs }: SqlResult): string {
  const rest = JSON.stringify({ truncated, hint, elapsed_ms: elapsedMs })
  return `{"columns":${JSON.stringify(columns)},"rows":[${rows}],${rest.slice(1)}`
}
