import {
  type Cells,
  type RowChanges,
  type RowKey,
  splitKey,
  type UndoEntry,
  type UserRows,
  type UserTable,
  type Where,
} from '#sink/user-tables'

/** Null where a row is known not to exist, and undefined where that is not known. */
type KnownRow = Cells | null | undefined

interface Held {
  table: UserTable
  slots: Map<RowKey, Slot>
  changed: Slot[]
  /** A log's rows that are not saved yet. */
  appended: Cells[]
  /** True when `slots` has every row that exists; undefined until that has been tried. */
  complete?: boolean
  /** `find` goes through all that is unsaved, so a table that is searched is saved often. */
  searched: boolean
  /** The keys that the undo log has for the newest block. Slots cannot say so: they may be dropped within a block. */
  noted: { block: number; keys: Set<RowKey> } | null
}

/** The place of one key. */
export class Slot {
  row: KnownRow
  /** What the database has. */
  stored: KnownRow
  isChanged = false
  /** An event has found no row here and added none, so the next need not be expected to add one. */
  staysEmpty = false
  readonly held: Held
  readonly key: RowKey

  constructor(held: Held, key: RowKey) {
    this.held = held
    this.key = key
  }
}

/** A write that can be taken back. One to a log has no slot. */
type Write = { held: Held; slot: Slot | null; previous: KnownRow }

const MOST_ROWS_HELD = 20_000

/** Holds handlers' writes in memory, so that an event is rolled back for free and many are saved in one statement. */
export class RowCache {
  /** A table of fewer rows than this is read whole at the first miss. */
  preload = 0
  /** Writes in blocks above this one are noted for `takeUndo`. */
  final = Number.POSITIVE_INFINITY
  /** How many rows were looked up one at a time. */
  lookups = 0
  /** While it is set, a row that is not in memory is taken to be absent, and its slot is added here. */
  guessed: Set<Slot> | null = null
  private readonly held = new Map<UserTable, Held>()
  private readonly storage: Pick<UserRows, 'read' | 'readKeys'>
  private readonly writes: Write[] = []
  private undo: UndoEntry[] = []

  constructor(storage: Pick<UserRows, 'read' | 'readKeys'>) {
    this.storage = storage
  }

  slot(table: UserTable, key: RowKey): Slot {
    const held = this.of(table)
    let slot = held.slots.get(key)
    if (!slot) {
      slot = new Slot(held, key)
      held.slots.set(key, slot)
    }
    if (slot.row === undefined && held.complete) fill(slot, null)
    return slot
  }

  /** Undefined until the slot has been loaded. */
  rowIn(slot: Slot): KnownRow {
    if (slot.row !== undefined || !this.guessed) return slot.row
    this.guessed.add(slot)
    return null
  }

  /** Whether a row may be replaced unread. The first write still reads a small table, whose new rows can then be copied in. */
  mayOverwrite(slot: Slot, block: number): boolean {
    return block <= this.final && slot.held.complete !== undefined
  }

  async load(slot: Slot): Promise<void> {
    const { held } = slot
    const { table } = held
    if (held.complete === undefined) {
      const rows = this.preload > 0 ? await this.storage.read(table, [], this.preload) : []
      for (const row of rows) fill(this.slot(table, table.keyOf(row)), row)
      held.complete ??= rows.length < this.preload
    }
    if (slot.row !== undefined || held.complete) return
    this.lookups++
    const cells = splitKey(slot.key)
    const where: Where = table.key.map(({ name }, at) => [table.positionOf(name), cells[at] ?? null])
    fill(slot, (await this.storage.read(table, where))[0] ?? null)
  }

  async loadAll(wanted: Slot[]): Promise<void> {
    for (const held of this.held.values()) {
      const slots = wanted.filter((slot) => slot.held === held)
      if (slots.length === 0) continue
      const { table } = held
      const keys = slots.map(({ key }) => key)
      const rows = new Map((await this.storage.readKeys(table, keys)).map((row) => [table.keyOf(row), row]))
      for (const slot of slots) fill(slot, rows.get(slot.key) ?? null)
    }
  }

  async find(table: UserTable, where: Where): Promise<Cells[]> {
    const held = this.of(table)
    held.searched = true
    const stored = this.guessed ? [] : await this.storage.read(table, where)
    const changed = held.changed.filter((slot) => slot.row !== slot.stored)
    const changedKeys = new Set(changed.map(({ key }) => key))
    const unsaved = [...held.appended, ...changed.flatMap(({ row }) => (row ? [row] : []))]
    return [
      ...stored.filter((row) => !changedKeys.has(table.keyOf(row))),
      ...unsaved.filter((row) => where.every(([at, cell]) => row[at] === cell)),
    ]
  }

  write(slot: Slot, row: Cells | null): void {
    this.writes.push({ held: slot.held, slot, previous: slot.row })
    slot.row = row
    if (!slot.isChanged) slot.held.changed.push(slot)
    slot.isChanged = true
  }

  append(table: UserTable, row: Cells): void {
    const held = this.of(table)
    this.writes.push({ held, slot: null, previous: null })
    held.appended.push(row)
  }

  /** Keeps the writes of the event that has just been handled. */
  commit(block: number): void {
    if (block > this.final) {
      for (const { held, slot, previous = null } of this.writes) {
        if (held.noted?.block !== block) held.noted = { block, keys: new Set() }
        if (!slot || held.noted.keys.has(slot.key)) continue
        held.noted.keys.add(slot.key)
        this.undo.push({ block, table: held.table.name, key: slot.key, previous })
      }
    }
    this.writes.length = 0
  }

  /** For `rollBack`, to take back only what follows. */
  mark(): number {
    return this.writes.length
  }

  rollBack(mark = 0): void {
    for (const { held, slot, previous } of this.writes.splice(mark).reverse()) {
      if (slot) slot.row = previous === undefined ? slot.stored : previous
      else held.appended.pop()
    }
  }

  takeUndo(): UndoEntry[] {
    return this.undo.splice(0)
  }

  /**
   * The caller saves these before anything more is read. Keyed rows tend to change again, so they wait
   * until `all` is asked for or memory is full.
   */
  takeUnsaved(all: boolean): [UserTable, RowChanges][] {
    const tables = [...this.held.values()]
    const isFull = tables.reduce((sum, { slots }) => sum + slots.size, 0) > MOST_ROWS_HELD
    return tables.map((held) => {
      const changes: RowChanges = { added: held.appended.splice(0), replaced: [], removed: [] }
      if (all || isFull || held.searched) for (const slot of held.changed.splice(0)) moveChange(slot, changes)
      if (isFull && held.slots.size > MOST_ROWS_HELD / tables.length) {
        held.slots.clear()
        held.complete = false
      }
      return [held.table, changes]
    })
  }

  /** For a run that saves nothing. Only `find` would show what is lost. */
  forgetUnsearchedLogs(): void {
    for (const held of this.held.values()) if (!held.searched) held.appended = []
  }

  private of(table: UserTable): Held {
    let held = this.held.get(table)
    if (!held) {
      held = { table, slots: new Map(), changed: [], appended: [], searched: false, noted: null }
      this.held.set(table, held)
    }
    return held
  }
}

/** A read can end after its handler was stopped, and must then not undo what has happened since. */
function fill(slot: Slot, stored: Cells | null): void {
  if (slot.row === undefined) slot.row = stored
  if (slot.stored === undefined) slot.stored = stored
}

function moveChange(slot: Slot, { added, replaced, removed }: RowChanges): void {
  const { row, stored } = slot
  slot.isChanged = false
  slot.stored = row
  if (row === stored) return
  if (!row) removed.push(slot.key)
  else if (stored === null) added.push(row)
  else replaced.push(row)
}
