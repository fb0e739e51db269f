import { chunks, isNodeFault, NodeError, prefetch } from '#core'
import type { WantsTransaction } from '../../decode/log-transactions.ts'
import type { Call, RpcClient, Session } from '../../node/client.ts'
import { askHeaders, replaced } from '../../node/headers.ts'
import { means } from '../../node/provider-errors.ts'
import { type Fields, isFields, readAmount, readBytes, readFields, readList, resultOf } from '../../node/replies.ts'
import { unpackLogs } from '../../packed-logs.ts'
import type { Block, LogTransaction } from '../../raw.ts'
import type { Windows } from '../range-fetcher.ts'
import { readSent } from './sent.ts'

interface Wanted {
  block: Block
  hash: string
}

/** Bounds the inputs that wait in memory, however wide a window of logs is. */
const TRANSACTIONS_PER_PART = 2000

/** Adds the transactions of the logs that ask for theirs, and no others. The blocks must know their `children`. */
export async function* addLogTransactions(
  windows: Windows,
  rpc: RpcClient,
  wants: WantsTransaction,
  signal: AbortSignal,
): Windows {
  const fill = async (wanted: Wanted[]): Promise<void> => {
    const task = (batch: Wanted[], taskSignal: AbortSignal): Promise<void> => fetchSome(rpc, batch, taskSignal)
    for await (const _ of prefetch(chunks(wanted.splice(0), rpc.batchSize), rpc.connection.concurrency, task, signal));
  }
  for await (const [span, blocks] of windows) {
    let { from } = span
    const part: Block[] = []
    const wanted: Wanted[] = []
    for (const held of blocks) {
      // A copy, or the window would keep each part's inputs until its end.
      const block = { ...held }
      const hashes = unpackLogs(block.logs).flatMap((log) => (wants(log, block.children) && log.txHash) || [])
      for (const hash of new Set(hashes)) wanted.push({ block, hash })
      part.push(block)
      if (wanted.length < TRANSACTIONS_PER_PART || block.number === span.to) continue
      await fill(wanted)
      yield [{ from, to: block.number }, part.splice(0)]
      from = block.number + 1
    }
    await fill(wanted)
    yield [{ from, to: span.to }, part]
  }
}

async function fetchSome(rpc: RpcClient, wanted: Wanted[], signal: AbortSignal): Promise<void> {
  const calls = wanted.map(({ hash }): Call => ['eth_getTransactionByHash', hash])
  try {
    await rpc.ask(calls, signal, async (answers, session) => {
      const wholeBlocks = new Map<Block, Fields[]>()
      for (const [at, { block, hash }] of wanted.entries()) {
        let fields = inBlock(answers[at], block, hash)
        if (!fields) {
          const listed = wholeBlocks.get(block) ?? (await askWholeBlock(session, block))
          wholeBlocks.set(block, listed)
          fields = listed.find((one) => sameHash(one.hash, hash))
        }
        block.sent ??= {}
        block.sent[hash] = fields ? readLogTransaction(fields) : null
      }
    })
  } catch (error) {
    if (wanted.length === 1 || !isNodeFault(error, 'too_large')) throw error
    for (const half of chunks(wanted, Math.ceil(wanted.length / 2))) await fetchSome(rpc, half, signal)
  }
}

const sameHash = (value: unknown, hash: string): boolean => typeof value === 'string' && value.toLowerCase() === hash

/** Undefined where the node's index of transactions has forgotten it, is not built yet, or has it on another fork. */
function inBlock(answer: unknown, block: Block, hash: string): Fields | undefined {
  if (means(answer, 'pruned', 'unsupported') || (means(answer, 'down') && /indexing/i.test(answer.reply)))
    return undefined
  const fields = resultOf(answer)
  return isFields(fields) && sameHash(fields.hash, hash) && sameHash(fields.blockHash, block.hash) ? fields : undefined
}

async function askWholeBlock(session: Session, { number, hash }: Block): Promise<Fields[]> {
  const [answer] = await session.send([['eth_getBlockByHash', hash, true]])
  if (answer === null || means(answer, 'behind')) {
    const [header] = await askHeaders(session, [number])
    if (header?.hash !== hash) throw replaced(number)
    throw new NodeError('behind', `${session.endpoint.label} does not have the transactions of block ${number}.`, {
      remedy: 'If this persists, add a node that serves them to urls, or do without include_transaction.',
      block: number,
    })
  }
  const { transactions } = readFields(resultOf(answer), 'block')
  return readList(transactions, 'list of transactions').map((one) => readFields(one, 'transaction'))
}

function readLogTransaction(fields: Fields): LogTransaction {
  const { from, to, value, input, calls } = readSent(fields)
  const decimal = (key: string): string | null => readAmount(fields[key], key)?.toString() ?? null
  return {
    from,
    to,
    value,
    gas: decimal('gas'),
    gas_price: decimal('gasPrice'),
    nonce: decimal('nonce'),
    // `readSent` leaves out a creation's code.
    input: to || calls ? input : readBytes(fields.input ?? fields.data ?? '0x', 'input'),
  }
}
