import type { Queryable } from '#postgres'
import { parseComparable } from '../filter/comparable.ts'
import type { SourceView } from '../read/source-view.ts'

/** A view with `source`, `block_number` and `block_time` whose rows have a chain order. */
export interface BlockView {
  /** Its stable name, such as `events`. */
  name: string
  /** The integer columns that order rows within a block. */
  order: string[]
  /** The rest of the select list. A jsonb column is cast to text, so that its numbers are never rounded. */
  columns: string[]
  toJson(row: BlockRow): string
  /** How many rows a source has, where that is known without counting. */
  size?(source: SourceView): number
  /** Gives the same rows with further columns that the select list cannot. `retraction` is the entry that removed them. */
  complete?(db: Queryable, source: SourceView, rows: BlockRow[], retraction?: number): Promise<BlockRow[]>
}

/** A row's block number, then its `order` columns. A shorter key stands for all rows that begin with it. */
export type Key = string[]

export function keyColumns(view: BlockView): string[] {
  return ['block_number', ...view.order]
}

export function selectList(view: BlockView): string {
  return [...keyColumns(view), `date_part('epoch', block_time) as epoch`, ...view.columns].join(', ')
}

/** A row of a block-ordered view. It is serialised and parsed at most once, however many readers it has. */
export class BlockRow {
  readonly source: SourceView
  readonly columns: Record<string, string | number | boolean | null>
  readonly key: Key
  readonly block: number
  /** Milliseconds. */
  readonly time: number
  private readonly view: BlockView
  private text: string | undefined
  private parsed: Record<string, unknown> | undefined

  /** `columns` is a result of `selectList`. */
  constructor(view: BlockView, source: SourceView, columns: BlockRow['columns']) {
    this.view = view
    this.source = source
    this.columns = columns
    this.key = [String(columns.block_number)]
    for (const column of view.order) this.key.push(String(columns[column]))
    this.block = Number(columns.block_number)
    this.time = Math.round(Number(columns.epoch) * 1000)
  }

  get final(): boolean {
    return this.block <= this.source.final
  }

  /** The same in every version, and different on each fork. Some chains' hashes begin with the height. */
  get id(): string {
    const hash = this.columns.block_hash
    return `${this.source.name}:${this.key.join(':')}${hash ? `:${String(hash).slice(-12)}` : ''}`
  }

  /** The same row as it reads once it is final, or while it is not. */
  withFinal(final: boolean): BlockRow {
    if (final === this.final) return this
    return new BlockRow(this.view, { ...this.source, final: final ? this.block : this.block - 1 }, this.columns)
  }

  get json(): string {
    this.text ??= this.view.toJson(this)
    return this.text
  }

  comparable(column: string): unknown {
    this.parsed ??= {}
    this.parsed[column] ??= parseComparable(String(this.columns[column]))
    return this.parsed[column]
  }
}

/** A JSON object of `plain` values followed by `raw` ones, which are JSON text already and whose names need no escape. */
export function spliceJson(plain: Record<string, unknown>, raw: Record<string, unknown>): string {
  let json = JSON.stringify(plain).slice(0, -1)
  for (const name in raw) json += `${json.length > 1 ? ',' : ''}"${name}":${raw[name] ?? null}`
  return `${json}}`
}

let lastTime = { time: Number.NaN, text: '' }

/** Formatting a date takes as long as the rest of a row's JSON, and neighbouring rows mostly share their block. */
export function isoTime(time: number): string {
  if (time !== lastTime.time) lastTime = { time, text: new Date(time).toISOString() }
  return lastTime.text
}
