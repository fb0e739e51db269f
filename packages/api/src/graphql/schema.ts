import { GraphQLObjectType, GraphQLSchema, GraphQLString } from 'graphql'
import type { ViewInfo } from '#query/relations'
import { activeVersion } from '#sink/versions'
import { CHANNEL_NAMES, CHANNELS, type ChannelName } from '../stream/channels.ts'
import { channelFields } from './channel-fields.ts'
import { type Field, graphqlNames } from './page-field.ts'
import { changes } from './state.ts'
import { viewField } from './view-field.ts'

const appVersion: Field = {
  type: GraphQLString,
  description: 'The active version, to which the other fields belong.',
  resolve: async (_root, _args, { read }) => (await read(activeVersion)).appVersion,
}

/** A root field for each view. A block-ordered one has two: its own, and NAME_view like any other view's. */
export function buildSchema(views: ViewInfo[]): GraphQLSchema {
  const isChannel = (name: string): name is ChannelName => CHANNEL_NAMES.includes(name as ChannelName)
  const queries: Record<string, Field> = { app_version: appVersion }
  const subscriptions: Record<string, Field> = {}
  for (const view of views) {
    if (!isChannel(view.name)) continue
    const { query, subscription } = channelFields(CHANNELS[view.name], view)
    const twin = `${view.name}_view`
    Object.assign(queries, { [view.name]: query, [twin]: viewField(twin, view) })
    subscriptions[view.name] = subscription
  }
  const others = views.filter(({ name, columns }) => !isChannel(name) && columns.length > 0)
  for (const [name, view] of graphqlNames(others, Object.keys(queries))) queries[name] = viewField(name, view)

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
