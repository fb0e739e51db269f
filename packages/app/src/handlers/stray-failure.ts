import { ChainsinkError, describeError } from '#core/errors'

const FRAME = /^\s+at (?:async )?(?:.*? \()?(.+:\d+):\d+\)?$/gm

/** For a failure that reached the top of the process. Most often a handler began it, so it says where. */
export function explainStray(cause: unknown): ChainsinkError {
  const stack = cause instanceof Error ? (cause.stack ?? '') : ''
  const place = [...stack.matchAll(FRAME)].map(([, at = '']) => at).find((at) => !/^node:|node_modules/.test(at))
  const what = describeError(cause).replace(/\.$/, '')
  return new ChainsinkError(
    'uncaught',
    `Nothing awaited or caught this failure: ${what}${place ? ` (at ${place})` : ''}.`,
    {
      remedy: 'If a handler began that work, await or catch it there. The next start goes on from the last commit.',
      cause,
    },
  )
}
