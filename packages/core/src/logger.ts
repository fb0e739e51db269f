type LogMethod = (fields: Record<string, unknown>, message: string) => void

/** Structured logging: a fixed message, with what varies in the fields. */
export interface Logger {
  debug: LogMethod
  info: LogMethod
  warn: LogMethod
  error: LogMethod
  child(fields: Record<string, unknown>): Logger
}

const ignore: LogMethod = () => {}

export const silentLogger: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  child: () => silentLogger,
}
