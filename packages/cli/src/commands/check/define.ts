import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineCheck(program: Command): void {
  const check = defineCommand(program, 'check', 'test the config, the database and each endpoint', [
    'check',
  ]).description(
    'Test the config, the database and each endpoint, and change nothing. It also says whether the ' +
      'config needs a new app_version. Subscription targets and view files are not tested.\n\n' +
      'The database must answer, have a suitable version and encoding, and allow tables to be created. ' +
      'Each endpoint must be on the right network, have a recent head, and serve the next block that is ' +
      'needed. Up to 3,000 blocks are then fetched for about two seconds, to find its limits. The first ' +
      'ten addresses of each source must exist.\n\n' +
      'The exit code is 1 if anything failed, or 2 if that was the config. Warnings do not change it.',
  )
  check
    .option(
      '--json',
      'print JSON: ok, and findings with subject, endpoint, status (ok, warning or failed), message and fix',
    )
    .action(async () => (await import('./run.ts')).check(check.optsWithGlobals()))
}
