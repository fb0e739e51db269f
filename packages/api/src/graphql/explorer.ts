import { renderGraphiQL } from '@graphql-yoga/render-graphiql'
import type { Response } from 'express'

/** The page holds all its files. The browser itself then refuses any request to another host. */
const OWN_HOST_ONLY =
  "default-src 'self' data: blob:; script-src 'unsafe-inline' blob:; style-src 'unsafe-inline'; frame-ancestors 'none'"

const EXAMPLE = `{
  events(limit: 5) {
    rows { source block_number name args }
    next_cursor
  }
  balances(order_by: { amount: desc }, limit: 5) {
    rows { source token holder amount }
    count
  }
}
`

/** It sends its queries to its own address. */
const page = renderGraphiQL({ title: 'chainsink GraphQL', defaultQuery: EXAMPLE, subscriptionsProtocol: 'SSE' })

export function sendExplorer(response: Response): void {
  response.set('Content-Security-Policy', OWN_HOST_ONLY).type('html').send(page)
}
