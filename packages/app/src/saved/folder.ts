import { isUtf8 } from 'node:buffer'
import { createHash, randomUUID } from 'node:crypto'
import { lstat, mkdir, readdir, readFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { join, sep } from 'node:path'
import { type SavedFiles, type SavedProblem, type Stored, savedName } from '#api/saved'
import { ChainsinkError, ConfigError } from '#core'

/** How one kind of file is written. */
export interface Format<Content> {
  folder: string
  ending: string
  /** Throws a `ConfigError` that names the file and the line. */
  parse(text: string, file: string): Content
  /** `before` is the text that it replaces. */
  print(content: Content, before?: string): string
}

const LARGEST_FILE_MIB = 1
const MOST_FILES = 1_000

const versionOf = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex').slice(0, 16)
/** The system's own message would show the server's paths. */
const codeOf = (error: unknown): string | undefined =>
  error instanceof ChainsinkError ? undefined : (error as NodeJS.ErrnoException).code

/** A folder that people edit by hand too, so it is read anew for every call. */
export class SavedFolder<Content> implements SavedFiles<Content> {
  readonly #path: string
  readonly #format: Format<Content>
  /** Changes take turns, so that of two from the same version only one is made. */
  #lastChange: Promise<unknown> = Promise.resolve()

  constructor(directory: string, format: Format<Content>) {
    this.#path = join(directory, format.folder)
    this.#format = format
  }

  async list(): Promise<{ data: Stored<Content>[]; problems: SavedProblem[] }> {
    const [data, problems]: [Stored<Content>[], SavedProblem[]] = [[], []]
    const report = (name: string, file: string, error: unknown): void => {
      if (error instanceof ConfigError) problems.push({ name, file, message: error.message })
      else if (codeOf(error)) problems.push({ name, file, message: `${file} cannot be read (${codeOf(error)}).` })
      else throw error
    }
    const names = await this.#names().catch((error: unknown) => report('', `${this.#format.folder}/`, error))
    for (const name of names ?? []) {
      try {
        const found = await this.#read(name)
        if (found) data.push(this.#parse(name, found.bytes))
      } catch (error) {
        report(name, this.#fileOf(name), error)
      }
    }
    return { data, problems }
  }

  save(name: string, content: Content, version: string | null): Promise<Stored<Content>> {
    return this.#change(name, version, async (path, before) => {
      if (!before && (await this.#names()).length >= MOST_FILES) {
        throw new ChainsinkError('conflict', `${this.#format.folder}/ holds ${MOST_FILES} files. Delete some first.`)
      }
      const bytes = Buffer.from(this.#format.print(content, before && new TextDecoder().decode(before)))
      const stored = this.#parse(name, bytes)
      await mkdir(this.#path, { recursive: true })
      // Nobody ever reads half a file.
      const draft = join(this.#path, `.${randomUUID()}`)
      try {
        await writeFile(draft, bytes, { flag: 'wx', flush: true })
        await rename(draft, path)
      } finally {
        await rm(draft, { force: true })
      }
      return stored
    })
  }

  remove(name: string, version: string): Promise<void> {
    return this.#change(name, version, () => rm(this.#pathOf(name)))
  }

  #fileOf(name: string): string {
    return `${this.#format.folder}/${name}${this.#format.ending}`
  }

  #pathOf(name: string): string {
    const { error } = savedName.safeParse(name)
    if (error) throw new ConfigError(`${this.#fileOf(name)}: its name ${error.issues[0]?.message}.`)
    return join(this.#path, name + this.#format.ending)
  }

  /** Hidden files, such as an editor's, are not ours. */
  async #names(): Promise<string[]> {
    const { ending } = this.#format
    const entries = await readdir(this.#path).catch((error: unknown) =>
      codeOf(error) === 'ENOENT' ? [] : Promise.reject(error),
    )
    const files = entries.filter((entry) => entry.endsWith(ending) && !entry.startsWith('.'))
    return files.map((file) => file.slice(0, -ending.length)).sort()
  }

  /** Null if there is no such file. A link may lead only within the folder, as those of a mounted ConfigMap do. */
  async #read(name: string): Promise<{ path: string; bytes: Buffer } | null> {
    const [given, file] = [this.#pathOf(name), this.#fileOf(name)]
    const exists = await lstat(given).catch((error: unknown) =>
      codeOf(error) === 'ENOENT' ? null : Promise.reject(error),
    )
    if (!exists) return null
    const path = await realpath(given)
    if (!path.startsWith((await realpath(this.#path)) + sep)) {
      throw new ConfigError(`${file} is a link that leads out of ${this.#format.folder}/. Put a copy there instead.`)
    }
    const stats = await stat(path)
    if (!stats.isFile()) throw new ConfigError(`${file} is not a file.`)
    if (stats.size > LARGEST_FILE_MIB * 2 ** 20)
      throw new ConfigError(`${file} is larger than ${LARGEST_FILE_MIB} MiB.`)
    return { path, bytes: await readFile(path) }
  }

  #parse(name: string, bytes: Buffer): Stored<Content> {
    const file = this.#fileOf(name)
    if (!isUtf8(bytes) || bytes.includes(0)) throw new ConfigError(`${file} is not UTF-8 text. Save it as UTF-8.`)
    return { name, file, version: versionOf(bytes), ...this.#format.parse(new TextDecoder().decode(bytes), file) }
  }

  #change<Result>(
    name: string,
    version: string | null,
    work: (path: string, before?: Buffer) => Promise<Result>,
  ): Promise<Result> {
    const file = this.#fileOf(name)
    const attempt = async (): Promise<Result> => {
      const found = await this.#read(name)
      if ((found && versionOf(found.bytes)) === version) return work(found?.path ?? this.#pathOf(name), found?.bytes)
      const what = version === null ? 'exists already' : `has been ${found ? 'changed' : 'deleted'} since you opened it`
      throw new ChainsinkError('conflict', `${file} ${what}, so nothing was changed.`, {
        remedy: version === null ? 'Choose another name.' : 'Open it again, or save yours under another name.',
      })
    }
    const done = this.#lastChange.then(attempt).catch((error: unknown) => {
      if (!codeOf(error)) throw error
      throw new ChainsinkError('conflict', `${file} cannot be written (${codeOf(error)}).`, {
        remedy: `Give the server a ${this.#format.folder}/ folder that it may write to, or edit the file yourself.`,
      })
    })
    this.#lastChange = done.catch(() => {})
    return done
  }
}
