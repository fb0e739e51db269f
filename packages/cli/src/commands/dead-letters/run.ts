import { withStore } from '#app/service'
import { DEAD_LETTER_KINDS } from '#delivery'
import { retryDeadLetters } from '#engine/jobs'
import { listDeadLetters, resolveDeadLetters } from '#sink'
import { letterListRequest, letterRequest } from '#sink/admin'
import { type ControlOptions, print, readRequest, shortTime, withAdminLog, withEngine } from '../../control.ts'
import { tableLines } from '../../terminal/table.ts'

type Selection = ControlOptions & { ids: string[] }

export async function list(options: ControlOptions): Promise<void> {
  const request = readRequest(letterListRequest, options)
  const page = await withStore(options, ({ db }) =>
    db.snapshot((tx) => listDeadLetters(tx, DEAD_LETTER_KINDS, request)),
  )
  print(options, page, ({ data, total }) => [
    ...tableLines(
      ['id', 'since', 'error'],
      data.map((letter) => [letter.id, shortTime(letter.created_at), letter.error]),
    ),
    `(${data.length} of ${total} ${request.resolved ? 'resolved' : 'open'})`,
  ])
}

export async function retry(options: Selection): Promise<void> {
  const request = readRequest(letterRequest, options)
  const result = await withEngine(options, 'retryDeadLetters', request, (context, signal) =>
    retryDeadLetters(context, request, signal),
  )
  print(options, result, ({ retried, remaining }) => [`Retried ${retried}; ${remaining} still open.`])
  if (result.remaining > 0) process.exitCode = 1
}

export async function resolve(options: Selection): Promise<void> {
  const request = readRequest(letterRequest, options)
  const result = await withAdminLog(options, 'resolveDeadLetters', request, ({ db }) =>
    resolveDeadLetters(db, DEAD_LETTER_KINDS, request),
  )
  print(options, result, ({ resolved }) => [`Resolved ${resolved}.`])
}
