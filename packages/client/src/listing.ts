import type { CallOptions, Transport } from './transport.ts'
import type { Page } from './types.ts'

/** Rows behind a cursor. Nothing is asked for until it is used; `for await` goes through every row of every page. */
export interface Listing<Row, Reply extends Page<Row> = Page<Row>> extends AsyncIterable<Row> {
  /** The first page, or the one at a `next_cursor`. */
  page(cursor?: string | null): Promise<Reply>
  pages(): AsyncGenerator<Reply>
}

export function listing<Row, Reply extends Page<Row> = Page<Row>>(
  transport: Transport,
  route: string,
  query: object = {},
  { signal }: CallOptions = {},
): Listing<Row, Reply> {
  const page = (cursor?: string | null): Promise<Reply> =>
    transport.json('GET', route, { query: cursor ? { ...query, cursor } : query, signal })

  async function* pages(): AsyncGenerator<Reply> {
    let cursor: string | null = null
    do {
      const reply: Reply = await page(cursor)
      cursor = reply.next_cursor
      yield reply
    } while (cursor)
  }

  return {
    page,
    pages,
    async *[Symbol.asyncIterator]() {
      for await (const { data } of pages()) yield* data
    },
  }
}
