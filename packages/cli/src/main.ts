import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { defineCommands } from './commands/index.ts'

const EXIT_FAILED = 1
const EXIT_BAD_USAGE = 2

/** Runs the command line and ends the process. Commands import what they need only when run, so `--help` is quick. */
export async function main(argv: string[]): Promise<never> {
  // A reader such as `head` that has seen enough is no failure.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : EXIT_FAILED))
  for (const event of ['uncaughtException', 'unhandledRejection']) {
    process.on(event, async (error) => {
      const { explainStray } = await import('#app/stray-failure')
      await exit(await reportFailure(explainStray(error)))
    })
  }
  const { version, description } = createRequire(import.meta.url)('chainsink/package.json')
  const program = new Command('chainsink')
    .description(description)
    .version(version)
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help to see how.')
    .exitOverride()
  defineCommands(program)
  return exit(await program.parseAsync(argv).then(() => Number(process.exitCode ?? 0), reportFailure))
}

async function reportFailure(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_BAD_USAGE
  const { ConfigError, describeError } = await import('#core/errors')
  process.stderr.write(`Error: ${describeError(error)}\n`)
  return error instanceof ConfigError ? EXIT_BAD_USAGE : EXIT_FAILED
}

/** Explicit, because an SDK may keep a socket open; and only once all output has left. */
async function exit(code: number): Promise<never> {
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
  )
  process.exit(code)
}
