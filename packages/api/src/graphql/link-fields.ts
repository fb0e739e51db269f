import { GraphQLInt, type GraphQLObjectType } from 'graphql'
import { z } from 'zod'
import { fields } from '#core'
import type { Snapshot, SourceView } from '#query'
import { findView, type Link, linkColumns, readLinked, type TextRow, type ViewInfo } from '#query/relations'
import { keysetFields } from '../paging.ts'
import { validate } from '../validate.ts'
import type { Criteria } from './criteria.ts'
import { type Arguments, type Field, graphqlNames, withinLimit, withoutNulls } from './fields.ts'
import { listOf } from './scalars.ts'

/** How the rows of a view are read and shown when another's row links to them. */
interface Rows {
  type: GraphQLObjectType
  /** The select list, over relation `v`. */
  select(view: ViewInfo): string
  show(found: Record<string, unknown>, view: ViewInfo, sources: SourceView[]): unknown
}

/** Low, because the cost of a list is paid for every row above it. */
const DEFAULT_LIMIT = 20

const slicing = z.object({
  limit: z.preprocess((given) => given ?? DEFAULT_LIMIT, keysetFields.limit),
  offset: fields.integer().default(0),
})

/** Gives rows the fields that lead to other views' rows. Views add themselves first, since links go round in circles. */
export class Linker {
  private readonly links: Link[]
  private readonly rows = new Map<string, Rows>()
  private readonly criteria = new Map<string, Criteria>()

  constructor(links: Link[]) {
    this.links = links
  }

  /** Of a view's two fields, links lead to the rows of the first. */
  addRows(view: string, rows: Rows): void {
    if (!this.rows.has(view)) this.rows.set(view, rows)
  }

  addCriteria(view: string, criteria: Criteria): void {
    this.criteria.set(view, criteria)
  }

  /** A row's own fields and then its links, which never take a column's name. */
  withLinks<Row>(
    view: string,
    own: Record<string, Field<Row>>,
    valueIn: (row: Row, column: string) => unknown,
  ): Record<string, Field<Row>> {
    const links = this.links.filter(({ from }) => from === view)
    const linked = graphqlNames(links, Object.keys(own)).map(([name, link]) => [name, this.field(link, valueIn)])
    return { ...own, ...Object.fromEntries(linked) }
  }

  private field<Row>(link: Link, valueIn: (row: Row, column: string) => unknown): Field<Row> {
    const { type } = this.rows.get(link.to) as Rows
    const columns = linkColumns(link)
    const listArgs = {
      ...this.criteria.get(link.to)?.args,
      limit: { type: GraphQLInt, description: `The most rows to give. Past ${DEFAULT_LIMIT}, it must be given.` },
      offset: { type: GraphQLInt, description: 'Rows to pass over.' },
    }
    return {
      type: link.many ? listOf(type) : type,
      description: link.description,
      args: link.many ? listArgs : {},
      extensions: { reads: true, listed: link.many ? slicing : undefined },
      resolve: async (row, all, { batched }) => {
        const args = withoutNulls(all)
        const key = columns.map((column) => valueIn(row, column)?.toString() ?? null)
        const batch = JSON.stringify([link.from, link.name, args])
        const found = await batched(batch, key, (snapshot, keys) => this.read(snapshot, link, args, keys))
        return link.many ? withinLimit(found, validate(slicing, args).limit, args) : found[0]
      },
    }
  }

  /** A list is read with one row more than its limit. */
  private async read(snapshot: Snapshot, link: Link, args: Arguments, keys: TextRow[]): Promise<unknown[][]> {
    const rows = this.rows.get(link.to) as Rows
    const { limit, offset } = validate(slicing, args)
    const [from, to] = [await findView(snapshot, link.from), await findView(snapshot, link.to)]
    const found = await readLinked<Record<string, unknown>>(snapshot, {
      ...(this.criteria.get(link.to) as Criteria).read(args),
      link,
      from,
      to,
      keys,
      select: rows.select(to),
      limit: link.many ? limit + 1 : 1,
      offset,
    })
    const sources = await snapshot.sources()
    return found.map((list) => list.map((row) => rows.show(row, to, sources)))
  }
}
