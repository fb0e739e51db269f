import { type Endpoint, isNodeFault } from '#core'
import type { Call, Session } from '../../node/client.ts'
import { askHeaders, headerCall, headerFrom, replaced } from '../../node/headers.ts'
import { countLogs, type LogRun, matching, readLogs } from '../../node/logs.ts'
import { means, RpcError } from '../../node/provider-errors.ts'
import { type Header, isFields, readHeader, resultOf } from '../../node/replies.ts'
import type { LogFilter } from '../filters.ts'
import { bloomHints, isSaturated, showsLogs } from './bloom.ts'
import { byHash, logsCall, unlessDeclined } from './log-query.ts'

/** What an endpoint answers about one block. Each is undefined where it declines the whole request. */
interface Answers {
  header: Header
  allLogs: unknown
  receipts: unknown
  /** The first transaction's, asked for only where the block's are not given. */
  oneReceipt?: unknown
}

/** So many of the newest blocks, which no node has pruned, are searched for some to compare with. */
const RECENT_BLOCKS = 6

/** An empty block looks the same pruned or not, on most nodes. */
export const isTelling = (header: Header): boolean => showsLogs(header) || Boolean(header.transactions?.length)

const isFilled = (answer: unknown): boolean => Array.isArray(answer) && answer.length > 0
const isEmpty = (answer: unknown): boolean => answer === null || (Array.isArray(answer) && answer.length === 0)
const hasReceipt = ({ receipts, oneReceipt }: Answers): boolean =>
  isFilled(receipts) || (isFields(oneReceipt) && !(oneReceipt instanceof Error))
const logsIn = (answer: unknown): LogRun[] => (Array.isArray(answer) ? readLogs(answer) : [])

/** Finds out whether an endpoint still holds the logs of a block whose header it has. */
export class BlockProbe {
  private readonly recent = new Map<Endpoint, Answers[]>()
  private readonly checkBloom: boolean

  constructor(checkBloom: boolean) {
    this.checkBloom = checkBloom
  }

  /** The first filter of which the block's bloom shows a log. */
  hinted(header: Header, filters: readonly LogFilter[]): LogFilter | undefined {
    return this.believesBloom(header) ? filters.find((filter) => bloomHints(header, filter)) : undefined
  }

  /** Null when this block cannot tell. */
  async hasLogs(session: Session, header: Header, filters: readonly LogFilter[]): Promise<boolean | null> {
    const hinted = this.hinted(header, filters)
    if (showsLogs(header)) {
      const [answer] = await sendOptional(session, [logsCall(byHash(header, hinted))])
      if (isFilled(answer) || isNodeFault(answer, 'too_large')) return true
    }
    const answers = await ask(session, header)
    const { allLogs, receipts, oneReceipt } = answers
    if (isFilled(allLogs)) return true
    if (means(allLogs, 'pruned', 'no_state')) return false
    if (hasReceipt(answers)) return true
    if (means(allLogs, 'behind') || means(receipts, 'pruned')) return false
    if (hinted && isEmpty(allLogs)) return false

    // Silence counts only from an endpoint that answers the same question about a new block.
    const lacksLogs = this.believesBloom(header) && isEmpty(allLogs)
    const lacksReceipt = isEmpty(allLogs) && oneReceipt !== undefined && (oneReceipt === null || isEmpty(receipts))
    if (!lacksLogs && !lacksReceipt && receipts !== null) return null
    const missing = (await this.recentAnswers(session)).some((recent) => {
      const logs = logsIn(recent.allLogs)
      const showsOthersLogs = countLogs(matching(logs, filters)) < countLogs(logs)
      const givesReceipts = Array.isArray(recent.receipts) && (isTelling(header) || !isTelling(recent.header))
      // Nodes also forget old transactions' hashes, so an empty bloom is believed where blooms are in use.
      const lostReceipt = lacksReceipt && hasReceipt(recent) && (showsLogs(header) || !showsLogs(recent.header))
      return (lacksLogs && showsOthersLogs) || (receipts === null && givesReceipts) || lostReceipt
    })
    return missing ? false : null
  }

  /** Whether only blooms can give the endpoint's pruning away. */
  async needsBlooms(session: Session): Promise<boolean> {
    if (!this.checkBloom) return false
    const recent = await this.recentAnswers(session)
    return !recent.some(({ header, receipts }) => Array.isArray(receipts) || isSaturated(header))
  }

  private believesBloom(header: Header): boolean {
    return this.checkBloom && showsLogs(header) && !isSaturated(header)
  }

  /** About one new block with transactions and one without, as far as there are such. */
  private async recentAnswers(session: Session): Promise<Answers[]> {
    const known = this.recent.get(session.endpoint)
    if (known) return known
    const head = readHeader(resultOf((await session.send([headerCall('latest')]))[0])).number
    const numbers = Array.from({ length: Math.min(RECENT_BLOCKS, head) }, (_, back) => head - back).reverse()
    const headers = await askHeaders(session, numbers)
    const answers: Answers[] = []
    for (const header of [headers.find(isTelling), headers.find((one) => !isTelling(one))]) {
      if (header) answers.push(await ask(session, header))
    }
    this.recent.set(session.endpoint, answers)
    return answers
  }
}

/** The header goes in the same batch: behind a balancer, a node that lacks the block would answer like a pruned one. */
async function ask(session: Session, header: Header): Promise<Answers> {
  const { number, hash } = header
  const calls: Call[] = [headerCall(number), logsCall(byHash(header)), ['eth_getBlockReceipts', hash]]
  const [again, allLogs, receipts] = await sendOptional(session, calls)
  if (again !== undefined && (await headerFrom(again, number, session))?.hash !== hash) throw replaced(number)
  const [transaction] = header.transactions ?? []
  if (transaction === undefined || isFilled(receipts)) return { header, allLogs, receipts }
  const [oneReceipt] = await sendOptional(session, [['eth_getTransactionReceipt', transaction]])
  return { header, allLogs, receipts, oneReceipt }
}

async function sendOptional(session: Session, calls: Call[]): Promise<unknown[]> {
  const answers = (await unlessDeclined(session.send(calls))) ?? []
  for (const answer of answers) if (answer instanceof RpcError && means(answer, 'throttled', 'down')) throw answer
  return answers
}
