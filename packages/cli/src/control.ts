import { userInfo } from 'node:os'
import type { z } from 'zod'
import { type CommandContext, withStore } from '#app/service'
import { ConfigError } from '#core'
import type { EngineContext } from '#engine'
import type { Database } from '#postgres'
import { logAction } from '#sink/admin'
import type { GlobalOptions } from './commands/define.ts'
import { stopSignal } from './stop-signal.ts'

export interface ControlOptions extends GlobalOptions {
  json?: boolean
}

/** `withStore` for a command that belongs in the admin log. `action` is the name of the route that does the same. */
export function withAdminLog<Result>(
  options: GlobalOptions,
  action: string,
  details: object,
  work: (context: CommandContext) => Promise<Result>,
): Promise<Result> {
  return withStore(options, (context) => logCommand(context.db, action, details, () => work(context)))
}

/** The same for work that the engine does. Ctrl-C aborts the signal. */
export function withEngine<Result>(
  options: GlobalOptions,
  action: string,
  details: object,
  work: (context: EngineContext, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  return withAdminLog(options, action, details, async ({ config, db, log }) => {
    const { engineContext } = await import('#app/set-up')
    return work(engineContext(config, db, log), stopSignal(log))
  })
}

export function logCommand<Result>(
  db: Database,
  action: string,
  details: object,
  work: () => Promise<Result>,
): Promise<Result> {
  return logAction(db, { action, details, via: 'cli', actor: systemUser() }, work)
}

function systemUser(): string {
  try {
    return userInfo().username
  } catch {
    // A container may run under an id that has no name.
    return `uid ${process.getuid?.()}`
  }
}

/** Takes a request from a command's options and arguments. What does not fit is bad usage. */
export function readRequest<Schema extends z.ZodObject>(schema: Schema, given: object): z.output<Schema> {
  const camel = (key: string): string => key.replace(/_(.)/g, (_match, letter: string) => letter.toUpperCase())
  const values = Object.keys(schema.shape).map((key) => [key, (given as Record<string, unknown>)[camel(key)]])
  const result = schema.safeParse(Object.fromEntries(values))
  if (result.success) return result.data
  const problems = result.error.issues.map(({ path, message }) => `${path.join('.').replaceAll('_', '-')} ${message}.`)
  throw new ConfigError(problems.join(' ').trim(), { remedy: 'Add --help to see how.' })
}

/** Prints a result as JSON or, for people, as lines. */
export function print<Result>(options: ControlOptions, result: Result, lines: (result: Result) => string[]): void {
  console.log(options.json ? JSON.stringify(result, null, 2) : lines(result).join('\n'))
}

export function shortTime(time: Date | null): string | null {
  return time && `${time.toISOString().slice(0, 19)}Z`
}
