import {
  GraphQLBoolean,
  GraphQLEnumType,
  GraphQLID,
  type GraphQLInputType,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLString,
} from 'graphql'
import type { z } from 'zod'
import { BlockRow, eventSchema, keyColumns, type PageRequest, readPage, type SourceView, selectList } from '#query'
import { type FeedItem, type FeedPosition, formatPosition } from '#query/feed'
import { aggregate, findView, type ViewColumn, type ViewInfo } from '#query/relations'
import type { Channel } from '../stream/channels.ts'
import { payloadOf } from '../stream/frames.ts'
import { metered } from '../stream/metered.ts'
import type { Context } from './context.ts'
import { nestingType } from './criteria.ts'
import { type Arguments, type Field, type NamedColumns, withoutNulls } from './fields.ts'
import type { Linker } from './link-fields.ts'
import { readFilter } from './nested-filter.ts'
import { pageField } from './page-field.ts'
import { DateTime, Direction, Json, listOf, RawJson, SafeInt, scalarOf, Value } from './scalars.ts'

/** A row as REST gives it, with its jsonb columns still as text. */
interface Shown {
  plain: Record<string, unknown>
  columns: BlockRow['columns']
}

const FILTER_TYPES: Record<string, GraphQLInputType> = {
  from_block: SafeInt,
  to_block: SafeInt,
  from_time: DateTime,
  to_time: DateTime,
  arg: Json,
  success: GraphQLBoolean,
}

const MessageType = new GraphQLEnumType({
  name: 'MessageType',
  values: {
    subscribed: { description: 'The first message, with the position that the subscription starts from.' },
    row: {},
    retract: { description: 'Forget what you hold of source from from_block on.' },
    finalized: { description: 'No reorg can reach block of source.' },
    version: { description: 'The rows are now those of app_version.' },
  },
})

function shown(row: BlockRow): Shown {
  return { plain: JSON.parse(row.json), columns: row.columns }
}

function columnField(column: ViewColumn): Field<Shown> {
  const { name, description } = column
  const type = scalarOf(column)
  const raw = ({ columns }: Shown): RawJson => new RawJson(String(columns[name]))
  return { type, description, resolve: type === Json ? raw : ({ plain }) => plain[name] }
}

/** The query and the subscription of a block-ordered view, with the filters and rows of REST. `info` describes its columns. */
export function channelFields(channel: Channel, info: ViewInfo, linker: Linker): { query: Field; subscription: Field } {
  const { view } = channel
  const { name } = view
  const served = ['source', 'block_time', ...keyColumns(view), ...view.columns.map((column) => column.split('::')[0])]
  const columns = info.columns.filter((column) => served.includes(column.name))
  const named: NamedColumns = columns.map((column) => [column.name, column])
  const own: Record<string, Field<Shown>> = {
    id: { type: GraphQLID, description: eventSchema.shape.id.description, resolve: ({ plain }) => plain.id },
    ...Object.fromEntries(columns.map((column) => [column.name, columnField(column)])),
    chain_id: {
      type: GraphQLString,
      description: eventSchema.shape.chain_id.description,
      resolve: ({ plain }) => plain.chain_id,
    },
    final: {
      type: GraphQLBoolean,
      description: eventSchema.shape.final.description,
      resolve: ({ plain }) => plain.final,
    },
  }
  const row = new GraphQLObjectType<Shown, Context>({
    name: `${name}_row`,
    fields: () => linker.withLinks(name, own, ({ plain }, column) => plain[column]),
  })
  linker.addRows(name, {
    type: row,
    select: () => `source, ${selectList(view)}`,
    show(found, _info, sources) {
      const source = sources.find(({ name }) => name === found.source) as SourceView
      return shown(new BlockRow(view, source, found as BlockRow['columns']))
    },
  })
  const filterFields = Object.entries<z.ZodType>(channel.schema.shape).map(([key, { description }]) => [
    key,
    {
      type: FILTER_TYPES[key] ?? listOf(Value),
      description: key === 'arg' ? 'Decoded arguments, such as { to: "0x…" }.' : description,
    },
  ])
  const filter = { type: nestingType(`${name}_filter`, Object.fromEntries(filterFields)) }

  const query = pageField({
    name,
    description: info.description,
    row,
    columns: named,
    summed: named.filter(([, { type }]) => type === 'numeric'),
    args: { filter, order: { type: Direction, description: 'Oldest or, by default, newest first.' } },
    select(args, paging) {
      const { filter, checkSources } = readFilter(channel, args.filter)
      return {
        async page(snapshot) {
          await checkSources(snapshot)
          const { rows, nextCursor } = await readPage(snapshot, view, {
            filter,
            order: args.order as PageRequest['order'],
            ...paging,
          })
          return { rows: rows.map(shown), nextCursor }
        },
        async aggregate(snapshot, wanted) {
          await checkSources(snapshot)
          return aggregate(snapshot, await findView(snapshot, name), { blockView: view, filter }, wanted)
        },
      }
    },
  })
  const subscription: Field = {
    type: messageType(name, row),
    description: `Each of the ${name} as it is indexed, from now or from from_block.`,
    args: { filter, after: { type: GraphQLString, description: 'The position of the last message received.' } },
    subscribe: (_root, args, context) => subscribe(channel, withoutNulls(args), context),
    resolve: (message) => message,
  }
  return { query, subscription }
}

function messageType(name: string, row: GraphQLObjectType): GraphQLObjectType {
  return new GraphQLObjectType({
    name: `${name}_message`,
    fields: {
      type: { type: new GraphQLNonNull(MessageType) },
      position: { type: new GraphQLNonNull(GraphQLString), description: 'Give it as after to go on from here.' },
      row: { type: row },
      source: { type: GraphQLString },
      from_block: { type: SafeInt },
      block: { type: SafeInt },
      app_version: { type: GraphQLString },
    },
  })
}

async function subscribe(
  channel: Channel,
  args: Arguments,
  { services, pass, signal }: Context,
): Promise<AsyncGenerator<object[]>> {
  const { filter, checkSources } = readFilter(channel, args.filter)
  if (filter.nested?.length) await services.reader.read(checkSources)
  const hub = services.hubOf(channel.view)
  async function* messages(start: FeedPosition): AsyncGenerator<object[]> {
    yield [{ type: 'subscribed', position: formatPosition(start) }]
    for await (const { items } of metered(hub.subscribe(filter, start, signal), pass, signal)) {
      yield items.map(messageOf)
    }
  }
  return messages(await hub.locate(filter, (args.after as string) || undefined))
}

function messageOf(item: FeedItem): object {
  const content = item.type === 'row' ? { source: item.source, row: shown(item.row) } : JSON.parse(payloadOf(item))
  return { type: item.type, position: formatPosition(item.position), ...content }
}
