import { pino } from 'pino'
import { type Logger, redact } from '#core'
import { printAboveFooter } from './footer.ts'
import { printable } from './printable.ts'

/** Logs to standard error: plain lines on a terminal, JSON lines otherwise. */
export function createLogger(level: string): Logger {
  const write = (line: string): void => {
    if (process.stderr.isTTY) printAboveFooter(plainLine(line))
    else process.stderr.write(line)
  }
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }), log: redactFields },
    },
    { write },
  )
}

/** Errors are redacted where they are made; this catches text that is logged as it came. */
function redactFields(fields: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(fields).map(([key, value]) => [key, typeof value === 'string' ? redact(value) : value]),
  )
}

function plainLine(json: string): string {
  const { level, time, msg, ...fields } = JSON.parse(json)
  const details = Object.entries(fields).map(
    ([key, value]) => `${key}=${typeof value === 'string' ? value : JSON.stringify(value)}`,
  )
  return printable([new Date(time).toTimeString().slice(0, 8), level.padEnd(5), msg, ...details].join(' '))
}
