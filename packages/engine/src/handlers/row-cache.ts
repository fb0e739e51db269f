import type { Cells, RowState, UndoEntry, UserRows, UserTable, Where } from '#sink/user-tables'

interface Held {
  /** Null where a row is known not to exist. */
  rows: Map<string, Cells | null>
  unsaved: Set<string>
  /** True when `rows` has every row that exists; undefined until that has been tried. */
  complete?: boolean
}

interface Step {
  table: UserTable
  key: string
  previous: Cells | null
}

const MOST_ROWS_HELD = 100_000
const NO_UNDO = Number.POSITIVE_INFINITY

/** Holds handlers' writes in memory, so that an event is rolled back for free and a page is saved in one statement. */
export class RowCache {
  /** A table of fewer rows than this is read whole at the first miss. */
  preload = 0
  /** Writes in blocks above this one are noted for `takeUndo`. */
  final = NO_UNDO
  private readonly held = new Map<UserTable, Held>()
  private readonly storage: Pick<UserRows, 'read'>
  private steps: Step[] = []
  private undo: UndoEntry[] = []
  private noted = { block: -1, rows: new Set<string>() }

  constructor(storage: Pick<UserRows, 'read'>) {
    this.storage = storage
  }

  async get(table: UserTable, key: string): Promise<Cells | null> {
    const held = this.of(table)
    if (!held.rows.has(key) && held.complete === undefined && this.preload > 0) {
      const rows = await this.storage.read(table, [], this.preload)
      held.complete = rows.length < this.preload
      for (const row of rows) if (!held.rows.has(table.keyOf(row))) held.rows.set(table.keyOf(row), row)
    }
    if (!held.rows.has(key) && !held.complete) {
      const cells: string[] = JSON.parse(key)
      const where: Where = table.key.map(({ name }, at) => [table.positionOf(name), cells[at] ?? null])
      held.rows.set(key, (await this.storage.read(table, where))[0] ?? null)
    }
    return held.rows.get(key) ?? null
  }

  async find(table: UserTable, where: Where): Promise<Cells[]> {
    const { rows, unsaved } = this.of(table)
    const found = (await this.storage.read(table, where)).filter((row) => !unsaved.has(table.keyOf(row)))
    for (const key of unsaved) {
      const row = rows.get(key)
      if (row && where.every(([at, cell]) => row[at] === cell)) found.push(row)
    }
    return found
  }

  /** `previous` is what `get` gave for the key. */
  write(table: UserTable, key: string, previous: Cells | null, row: Cells | null): void {
    const { rows, unsaved } = this.of(table)
    this.steps.push({ table, key, previous })
    rows.set(key, row)
    unsaved.add(key)
  }

  /** Keeps the writes of the event that has just been handled. */
  commit(block: number): void {
    const steps = this.steps.splice(0)
    if (block <= this.final) return
    if (this.noted.block !== block) this.noted = { block, rows: new Set() }
    for (const { table, key, previous } of steps) {
      if (table.isLog || this.noted.rows.has(table.name + key)) continue
      this.noted.rows.add(table.name + key)
      this.undo.push({ block, table: table.name, key, previous })
    }
  }

  rollBack(): void {
    for (const { table, key, previous } of this.steps.splice(0).reverse()) {
      const { rows, unsaved } = this.of(table)
      rows.set(key, previous)
      if (table.isLog) unsaved.delete(key)
    }
  }

  takeUndo(): UndoEntry[] {
    return this.undo.splice(0)
  }

  /** The caller saves these before anything more is read. */
  takeUnsaved(): [UserTable, RowState[]][] {
    return [...this.held].map(([table, { rows, unsaved }]) => {
      const states = [...unsaved].map((key): RowState => [key, rows.get(key) ?? null])
      unsaved.clear()
      if (table.isLog || rows.size > MOST_ROWS_HELD) this.held.delete(table)
      return [table, states]
    })
  }

  private of(table: UserTable): Held {
    const held = this.held.get(table) ?? { rows: new Map(), unsaved: new Set() }
    this.held.set(table, held)
    return held
  }
}
