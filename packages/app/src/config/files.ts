import { isUtf8 } from 'node:buffer'
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { ConfigError, type ConfigFiles, describeError } from '#core'

const MAX_FILE_MB = 64
const SAVE_AS_UTF8 = { remedy: 'Save it as UTF-8.' }

let observer: ((file: string) => void) | undefined

/** Tells `observe` of each file just before it is read, even one that is missing, until the result is called. */
export function observeReads(observe: (file: string) => void): () => void {
  observer = observe
  return () => {
    observer = undefined
  }
}

/** The one reader of the files that people write: config, `.env`, ABIs, rules and SQL. */
export function configFiles(directory: string): ConfigFiles {
  const bytes = (path: string): Buffer => readBytes(findFile(path, directory))
  return { bytes, text: (path) => decodeText(bytes(path), path).replace(/\r\n?/g, '\n') }
}

/** The absolute path, also when it was written on a system with other separators or other accent encoding. */
export function findFile(path: string, directory: string): string {
  const portable = path.trim().replaceAll('\\', '/')
  const spellings = [path, portable, portable.normalize('NFC'), portable.normalize('NFD')]
  return resolve(directory, spellings.find((spelling) => existsSync(resolve(directory, spelling))) ?? path)
}

/** A file's text with its byte-order mark and line endings, and a way to write it back in its own encoding. */
export function openText(file: string): { text: string; save(text: string): void } {
  const bytes = readBytes(file)
  decodeText(bytes, file)
  const encoding = detectEncoding(bytes)
  const save = (text: string): void => {
    if (!readBytes(file).equals(bytes))
      throw new ConfigError(`${file} was changed meanwhile.`, { remedy: 'Try again.' })
    const encoded = Buffer.from(text, encoding === 'utf-8' ? 'utf8' : 'utf16le')
    // In place, so that links, mounts, owner and mode stay.
    writeFileSync(file, encoding === 'utf-16be' ? encoded.swap16() : encoded)
  }
  return { text: new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes), save }
}

function readBytes(file: string): Buffer {
  observer?.(file)
  let reason: string
  try {
    const stats = statSync(file)
    if (stats.isDirectory()) reason = 'it is a folder'
    else if (stats.size > MAX_FILE_MB * 2 ** 20) reason = `it is larger than ${MAX_FILE_MB} MB`
    else return readFileSync(file)
  } catch (error) {
    reason = (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'there is no such file' : describeError(error)
  }
  throw new ConfigError(`Cannot read ${file}: ${reason}.`)
}

function decodeText(bytes: Buffer, name: string): string {
  const encoding = detectEncoding(bytes)
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const lines = bytes.toString('latin1').split('\n')
    const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1
    throw new ConfigError(
      `${name}:${line}: this is not UTF-8. It may be a legacy code page such as Windows-1252, but the file does not say which.`,
      SAVE_AS_UTF8,
    )
  }
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes)
    if (!text.includes('\0')) return text.replace(/^\ufeff+/, '')
  } catch {
    // Cut off in the middle of a character, or not text at all.
  }
  throw new ConfigError(`${name} is not text in UTF-8 or UTF-16.`, SAVE_AS_UTF8)
}

/** Without a byte-order mark, UTF-16 shows by the zero half of its first, ASCII, character. */
function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be'
  return 'utf-8'
}
