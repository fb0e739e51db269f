import { type ContractReader, isNodeFault, NodeError, type ReadAnswer, type ReadRequest } from '#core'
import { quantity } from '../addresses.ts'
import { decodeRevert } from '../decode/abi/revert.ts'
import type { Call, RpcClient, Session } from '../node/client.ts'
import type { HeadTracker } from '../node/head-tracker.ts'
import { askHeaders, headerCall, headerFrom, replaced } from '../node/headers.ts'
import { means, RpcError } from '../node/provider-errors.ts'
import { failureIn } from '../node/reverts.ts'
import { readState } from './contract-state.ts'

type Answers = Map<ReadRequest, ReadAnswer>

const NOTHING_RETURNED = 'it returned nothing, so there is no contract at that address, or no such function'

const callAt = ({ call }: ReadRequest, block: string | object): Call => ['eth_call', call, block]
const byNumber = (request: ReadRequest): Call => callAt(request, quantity(request.block.number))

/** Throws whatever is the node's fault. */
function readAnswer(answer: unknown): ReadAnswer {
  const failure = failureIn(answer)
  if (!failure) {
    const value = readState(answer, 'return value')
    return value === '0x' ? { reverted: NOTHING_RETURNED } : { value }
  }
  const reverted = decodeRevert(failure, []).reason ?? 'it gave no reason'
  return failure.output ? { reverted, data: failure.output } : { reverted }
}

/** An error that may only mean that the node does not know a block's hash, or takes none in `eth_call`. */
const mayBeAboutHash = (answer: unknown): boolean =>
  answer === null || (answer instanceof RpcError && !failureIn(answer) && !means(answer, 'throttled', 'down'))

/** Handlers' calls of contracts, as batches of `eth_call`. */
export class EvmReader implements ContractReader {
  readonly family = 'evm'
  private readonly rpc: RpcClient
  private readonly tracker: HeadTracker

  constructor(rpc: RpcClient, tracker: HeadTracker) {
    this.rpc = rpc
    this.tracker = tracker
  }

  /** One place in a batch is the witness's. */
  get batchSize(): number {
    return Math.max(1, this.rpc.batchSize - 1)
  }

  async read(requests: ReadRequest[], signal: AbortSignal): Promise<ReadAnswer[]> {
    const answers: Answers = new Map()
    try {
      await this.readPast(requests, answers, signal)
    } catch (error) {
      if (isNodeFault(error, 'too_large') && requests.length > 1) {
        const half = Math.ceil(requests.length / 2)
        return [
          ...(await this.read(requests.slice(0, half), signal)),
          ...(await this.read(requests.slice(half), signal)),
        ]
      }
      if (!isNodeFault(error, 'history_unavailable')) throw error
      const open = requests.filter((request) => !answers.has(request))
      await this.readPresent(open, answers, error, signal)
    }
    return requests.map((request) => answers.get(request) as ReadAnswer)
  }

  /** What one endpoint has answered is kept, and the next is asked only for the rest. */
  private readPast(requests: ReadRequest[], answers: Answers, signal: AbortSignal): Promise<void> {
    // A number is safe only for a final block, and then lets a gateway pass the call to an archive node.
    const final = this.tracker.finalNumber ?? -1
    const needsHash = ({ block }: ReadRequest): boolean => block.number > final && block.hash !== null
    const callFor = (request: ReadRequest): Call =>
      needsHash(request) ? callAt(request, { blockHash: request.block.hash }) : byNumber(request)
    const finalBlocks = requests.map(({ block }) => block.number).filter((number) => number <= final)

    const work = async (session: Session): Promise<void> => {
      const open = requests.filter((request) => !answers.has(request))
      const replies = await session.send(open.map(callFor))
      const replyTo = new Map(open.map((request, at) => [request, replies[at]]))
      const doubtful = open.filter((request) => needsHash(request) && mayBeAboutHash(replyTo.get(request)))
      for (const [at, reply] of (await askByNumber(doubtful, session)).entries()) {
        replyTo.set(doubtful[at] as ReadRequest, reply)
      }
      const faults: unknown[] = []
      for (const [request, reply] of replyTo) {
        try {
          answers.set(request, readAnswer(reply))
        } catch (fault) {
          faults.push(fault)
        }
      }
      // Pruning is reported last, since every call that is then still open counts as pruned.
      if (faults.length > 0) throw faults.find((fault) => !isNodeFault(fault, 'history_unavailable')) ?? faults[0]
    }
    const vouch = finalBlocks.length > 0 ? this.tracker.vouch(Math.max(...finalBlocks)) : undefined
    return this.rpc.attempt(requests.map(callFor), signal, work, vouch)
  }

  private async readPresent(
    requests: ReadRequest[],
    answers: Answers,
    cause: NodeError,
    signal: AbortSignal,
  ): Promise<void> {
    const strict = requests.find(({ acceptPresent }) => !acceptPresent)
    if (strict) {
      const { number } = strict.block
      const said = cause instanceof RpcError ? cause.reply : cause.message
      throw new NodeError('history_unavailable', `No endpoint has the state of block ${number} for a call. ${said}`, {
        remedy: 'Add an archive node to urls, or give the call acceptPresent: true if its answer never changes.',
        block: number,
        cause,
      })
    }
    const calls = requests.map((request) => callAt(request, 'latest'))
    const present = await this.rpc.ask(calls, signal, (replies) => replies.map(readAnswer))
    for (const [at, request] of requests.entries()) answers.set(request, present[at] as ReadAnswer)
  }
}

/** For calls that failed by hash. A number stands for the hash only if it names that block before and after. */
async function askByNumber(requests: ReadRequest[], session: Session): Promise<unknown[]> {
  if (requests.length === 0) return []
  const hashes = new Map(requests.map(({ block }) => [block.number, block.hash]))
  const numbers = [...hashes.keys()]
  const before = await askHeaders(session, numbers)
  const replies = await session.send([...requests.map(byNumber), ...numbers.map(headerCall)])
  for (const [at, number] of numbers.entries()) {
    const after = await headerFrom(replies[requests.length + at], number, session)
    const hash = hashes.get(number)
    if (after?.hash !== hash || !before.some((header) => header.hash === hash)) throw replaced(number)
  }
  return replies.slice(0, requests.length)
}
