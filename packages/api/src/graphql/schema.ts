import { GraphQLObjectType, GraphQLSchema, GraphQLString } from 'graphql'
import { type Link, listLinks, listViews, type ViewInfo } from '#query/relations'
import { activeVersion } from '#sink/versions'
import type { Services } from '../route.ts'
import { CHANNEL_NAMES, CHANNELS, type ChannelName } from '../stream/channels.ts'
import { channelFields } from './channel-fields.ts'
import { type Field, graphqlNames } from './fields.ts'
import { Linker } from './link-fields.ts'
import { changes } from './state.ts'
import { viewField } from './view-field.ts'

const appVersion: Field = {
  type: GraphQLString,
  description: 'The active version, to which the other fields belong.',
  resolve: async (_root, _args, { read }) => (await read(activeVersion)).appVersion,
}

/** `catalog` is what the schema was built from, as JSON. */
const schemas = new WeakMap<Services, { catalog: string; schema: GraphQLSchema }>()

/** The catalog is read for each request, so a view can be asked for as soon as it exists. */
export async function currentSchema(services: Services): Promise<GraphQLSchema> {
  const { views, links } = await services.reader.read(async (snapshot) => {
    const views = await listViews(snapshot)
    return { views, links: await listLinks(snapshot, views) }
  })
  const catalog = JSON.stringify([views, links])
  const known = schemas.get(services)
  if (known?.catalog === catalog) return known.schema
  const schema = buildSchema(views, links)
  schemas.set(services, { catalog, schema })
  return schema
}

/** A root field for each view. A block-ordered one has two: its own, and NAME_view like any other view's. */
function buildSchema(views: ViewInfo[], links: Link[]): GraphQLSchema {
  const linker = new Linker(links)
  const isChannel = (name: string): name is ChannelName => CHANNEL_NAMES.includes(name as ChannelName)
  const queries: Record<string, Field> = { app_version: appVersion }
  const subscriptions: Record<string, Field> = {}
  for (const view of views) {
    if (!isChannel(view.name)) continue
    const { query, subscription } = channelFields(CHANNELS[view.name], view, linker)
    const twin = `${view.name}_view`
    Object.assign(queries, { [view.name]: query, [twin]: viewField(twin, view, linker) })
    subscriptions[view.name] = subscription
  }
  const others = views.filter(({ name, columns }) => !isChannel(name) && columns.length > 0)
  for (const [name, view] of graphqlNames(others, Object.keys(queries))) queries[name] = viewField(name, view, linker)

  const query = new GraphQLObjectType({ name: 'Query', fields: queries })
  subscriptions.state = {
    type: query,
    description: 'The result of any query, now and again whenever it has changed.',
    subscribe: (_root, _args, context) => changes(context),
    resolve: (root) => root,
  }
  return new GraphQLSchema({
    query,
    subscription: new GraphQLObjectType({ name: 'Subscription', fields: subscriptions }),
  })
}
