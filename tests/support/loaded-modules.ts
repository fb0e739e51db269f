import { readFileSync } from 'node:fs'

const asUrl = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`
const HOOK = `import { writeSync } from 'node:fs'
  export const load = (url, context, next) => (writeSync(2, url + '\\n'), next(url, context))`

/** For Node's `--import`: prints the URL of each file that the process loads to standard error. */
export const LIST_LOADS = asUrl(`import { register } from 'node:module'; register(${JSON.stringify(asUrl(HOOK))})`)

/** The modules in the files that `LIST_LOADS` printed. A bundled file names each module in it. */
export function loadedModules(stderr: string): string[] {
  const files = stderr.split('\n').filter((url) => url.startsWith('file:'))
  return files.flatMap((url) => readFileSync(new URL(url), 'utf8').match(/(?<=^\/\/ )\S+\.[jt]s$/gm) ?? url)
}
