import { type BlockHeader, type BlockSpan, type ChainSource, ChainsinkError, type DecodedEvent } from '#core'
import type { Database, Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'

/** What projections need of a decoded block. */
export interface EventBlock extends BlockHeader {
  events: DecodedEvent[]
}

/** A projection's share in one commit. */
export interface Projecting {
  /** Works beside `storing`, which has the transaction's connection until it resolves. */
  add(blocks: EventBlock[], storing: Promise<void>): Promise<void>
  /** `to` is the commit's last block. */
  finish(to: number): Promise<void>
}

/** Some of a version's own tables: `[[tables]]` by name, and all or none of its handlers'. */
export interface TableParts {
  mapped: string[]
  handlers: boolean
}

/** The means to ask a source's nodes on behalf of its handlers. */
export interface NodeAccess {
  source: ChainSource
  concurrency: number
  signal: AbortSignal
}

/** What it takes to fetch answers and store them. It is used only outside a transaction. */
export interface Outside {
  db: Database
  node?: NodeAccess
}

/**
 * Tables derived from a lane's events by code outside the sink. Blocks above `final` may yet be rewound.
 * Whatever takes a transaction may throw `AnswersMissing`, so run that transaction through `withAnswers`.
 */
export interface Projection {
  /** Whether a commit's blocks must go through `askAhead` before it begins. */
  readonly asksAhead?: boolean
  /** Fetches and stores what it will need for these blocks, which follow what is committed. */
  askAhead?(outside: Outside, lane: Lane, span: BlockSpan, final: number, blocks: EventBlock[]): Promise<void>
  /** For a commit that begins at block `from`, and has its events in memory. */
  begin(tx: Transaction, lane: Lane, from: number, final: number): Promise<Projecting>
  /**
   * The same from stored events, for all but the tables that were `copied` from another version.
   * `span` begins after the last block that it was given, with or without events.
   */
  apply(tx: Transaction, lane: Lane, span: BlockSpan, final: number, copied?: TableParts | null): Promise<void>
  /** Everything from `fromBlock` on has been removed. It is at or below `final` only for `--start-block`. */
  rewind(tx: Transaction, lane: Lane, fromBlock: number, final: number): Promise<void>
  /** The stored events within `span` were replaced, or put there without this projection. */
  rebuild(tx: Transaction, lane: Lane, span: BlockSpan, final: number): Promise<void>
  /** Forgets all that it has made of the source. */
  clear(tx: Transaction, lane: Lane): Promise<void>
}

/** Ends a transaction in which a handler needs what only a node can tell, so that no lock waits for a node. */
export class AnswersMissing extends ChainsinkError {
  /** Fetches and stores what was missing. */
  readonly ask: (outside: Outside) => Promise<void>

  constructor(ask: AnswersMissing['ask']) {
    super('answers_missing', 'A handler needs answers that have yet to be fetched.', { retryable: true })
    this.ask = ask
  }
}

/** Runs a transaction again, after asking the node, for as long as its handlers miss answers. */
export async function withAnswers<Result>(outside: Outside, transaction: () => Promise<Result>): Promise<Result> {
  for (;;) {
    try {
      return await transaction()
    } catch (error) {
      if (!(error instanceof AnswersMissing)) throw error
      await error.ask(outside)
    }
  }
}
