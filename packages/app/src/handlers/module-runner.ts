import { dirname, resolve } from 'node:path'
import { runInThisContext } from 'node:vm'
import type { createJiti, Jiti } from 'jiti'
import { parseJsonFile } from '#core'
import type { ModuleFile, ModuleFiles } from './module-files.ts'

/** The variables that code compiled by jiti expects. */
const PARAMETERS = 'exports, require, module, __filename, __dirname, jitiImport, jitiESMResolve'
const TYPESCRIPT = /\.[cm]?tsx?$/
const RUNNABLE = /\.(?:[cm]?js|[cm]?tsx?|json)$/
/** How the compiler reports a syntax error: as the only export of the code that it returns. */
const COMPILE_ERROR = /^exports\.__JITI_ERROR__ = (.*)$/s

/**
 * Runs a module from its texts, never from the disk. Node and jiti would read the files as they are now, and keep
 * JavaScript and JSON for good. Each text runs under its file's own name, so stack traces name the user's lines.
 */
export class ModuleRunner {
  private readonly loaded = new Map<string, { exports: unknown }>()
  private readonly module: ModuleFiles
  private readonly folder: string
  private readonly provided: Record<string, unknown>
  private readonly createJiti: typeof createJiti

  /** `provided` stands in for the packages that it names. */
  constructor(module: ModuleFiles, folder: string, provided: Record<string, unknown>, create: typeof createJiti) {
    this.module = module
    this.folder = folder
    this.provided = { ...provided }
    this.createJiti = create
  }

  /** The entry's exports. */
  async run(): Promise<unknown> {
    return this.load(this.module.entry, true)
  }

  /** Gives a promise when `async`. In a circle of imports, a file's exports are given before they are complete. */
  private load(path: string, async: boolean): unknown {
    const filename = resolve(this.folder, path)
    const jiti = this.createJiti(filename, { moduleCache: false, virtualModules: this.provided })
    const exported = (): unknown => {
      // Through jiti, which makes default and named imports work across ES modules, CommonJS and JSON.
      this.provided[`own:${path}`] = this.loaded.get(path)?.exports
      return jiti(`own:${path}`)
    }
    if (this.loaded.has(path)) return exported()

    const file = this.module.files[path] as ModuleFile
    const module = { exports: path.endsWith('.json') ? parseJsonFile(file.text, filename) : {} }
    this.loaded.set(path, module)
    if (path.endsWith('.json')) return exported()

    const own = (specifier: string): string | undefined =>
      Object.hasOwn(file.imports, specifier) && RUNNABLE.test(file.imports[specifier] as string)
        ? file.imports[specifier]
        : undefined
    const require = (specifier: string): unknown => {
      const target = own(specifier)
      return target ? this.load(target, false) : jiti(specifier)
    }
    const importAsync = async (specifier: string): Promise<unknown> => {
      const target = own(specifier)
      return target ? this.load(target, true) : jiti.import(specifier)
    }
    const body = compile(jiti, filename, file.text, async)
    const start = runInThisContext(`(${async ? 'async ' : ''}function (${PARAMETERS}) { ${body}\n})`, { filename })
    const place = [filename, dirname(filename)]
    const variables = [module.exports, Object.assign(require, jiti), module, ...place, importAsync, jiti.esmResolve]
    const running = start.apply(module.exports, variables)
    return async ? running.then(exported) : exported()
  }
}

/** Keeps every statement on its line. */
function compile(jiti: Jiti, filename: string, source: string, async: boolean): string {
  const ts = TYPESCRIPT.test(filename)
  if (!ts && !/\b(?:import|export)\b/.test(source)) return source.replace(/^#!/, '//')
  const code = jiti.transform({ filename, source, ts, async })
  const [, failure] = COMPILE_ERROR.exec(code) ?? []
  if (!failure) return code
  const { line, column, message } = JSON.parse(failure)
  throw new SyntaxError(`${filename}:${line}:${column + 1}: ${message.trim()}`)
}
