import { GraphQLInt, GraphQLObjectType } from 'graphql'
import { z } from 'zod'
import { badParameter, fields } from '#core'
import { aggregate, findView, queryView, type TextRow, texts, type ViewColumn, type ViewInfo } from '#query/relations'
import { validate } from '../validate.ts'
import { criteriaOf } from './criteria.ts'
import { byField, type Field, graphqlNames, LOGIC, type TextByColumn, textField } from './fields.ts'
import type { Linker } from './link-fields.ts'
import { pageField } from './page-field.ts'

const offsetSchema = z.object({ offset: fields.integer().optional() })

function textByColumn(columns: ViewColumn[], row: TextRow): TextByColumn {
  return new Map(columns.map((column, at) => [column.name, row[at]]))
}

/** The root field of any view or table, on the same queries as `/v1/views/{name}`. */
export function viewField(name: string, info: ViewInfo, linker: Linker): Field {
  const columns = graphqlNames(info.columns, LOGIC)
  const criteria = criteriaOf(name, columns)
  const row = new GraphQLObjectType({
    name: `${name}_row`,
    fields: () => linker.withLinks(info.name, byField(columns, textField), (shown, column) => shown.get(column)),
  })
  linker.addCriteria(info.name, criteria)
  linker.addRows(info.name, {
    type: row,
    select: (view) => `${texts(view.columns)} as row`,
    show: (found, view) => textByColumn(view.columns, found.row as TextRow),
  })

  return pageField({
    name,
    description: info.description,
    row,
    columns,
    summed: columns.filter(([, { family }]) => family === 'number'),
    args: { ...criteria.args, offset: { type: GraphQLInt, description: 'Rows to pass over, in place of a cursor.' } },
    select(args, paging) {
      const { where, order } = criteria.read(args)
      const { offset } = validate(offsetSchema, args)
      if (offset && paging.cursor !== undefined) throw badParameter('offset', 'cannot be combined with cursor')
      // The view is looked up in each snapshot, since a subscription outlives a change of version.
      return {
        async page(snapshot) {
          const view = await findView(snapshot, info.name)
          const page = await queryView(snapshot, view, { where, order, offset, ...paging })
          return { rows: page.rows.map((row) => textByColumn(page.columns, row)), nextCursor: page.nextCursor }
        },
        aggregate: async (snapshot, wanted) =>
          aggregate(snapshot, await findView(snapshot, info.name), { where }, wanted),
      }
    },
  })
}
