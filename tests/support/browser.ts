import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import type { Browser, BrowserContextOptions } from 'playwright-core'
import { closeAtEnd } from './cleanup.ts'
import { describeWith } from './optional.ts'

const executablePath = process.env.PATH?.split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find(existsSync)

export const describeInBrowser = describeWith(Boolean(executablePath), 'chromium on the PATH')

/** The second gives a test's own server a foreign name. */
const LOCAL_ONLY = ['--no-proxy-server', '--host-resolver-rules=MAP page.example 127.0.0.1']

let browser: Promise<Browser> | undefined

/** A page with cookies of its own in the test file's one browser, with the origins it asked and the errors it logged. */
export async function openPage(options?: BrowserContextOptions) {
  browser ??= import('playwright-core').then(async ({ chromium }) => {
    const launched = await chromium.launch({ executablePath, args: LOCAL_ONLY })
    closeAtEnd(() => launched.close())
    return launched
  })
  const page = await (await browser).newPage(options)
  const [origins, errors] = [new Set<string>(), [] as string[]]
  page.on('request', (request) => origins.add(new URL(request.url()).origin))
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()))
  page.on('pageerror', (error) => errors.push(error.message))
  page.setDefaultTimeout(100_000)
  return { page, origins, errors }
}
