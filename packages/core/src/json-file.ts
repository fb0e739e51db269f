import { parse } from 'lossless-json'

interface Slip {
  /** Tested against the text before the place where reading stopped, and the text from there. */
  before?: RegExp
  from: RegExp
  /** The slip is the last thing before that place, which may be on an earlier line. */
  isBefore?: true
  says: string
}

/** What people and their editors do to JSON. The first that fits is named. */
const SLIPS: Slip[] = [
  { before: /^\s*$/, from: /^$/, says: 'the file is empty' },
  { before: /,\s*$/, from: /^[\]}]/, isBefore: true, says: 'a comma follows the last item. Remove that comma' },
  { from: /^$/, isBefore: true, says: 'the text ends too early. Close its brackets and quotes, or copy it again' },
  { from: /^(\/[/*]|#)/, says: 'JSON has no comments. Remove the comment' },
  { from: /^```/, says: 'this is a Markdown fence. Remove that line and the closing one' },
  { from: /^['`‘’“”]/, says: 'JSON has only straight double quotes. Write " instead' },
  { before: /^\s*$/, from: /^(export|const|module)\b/, says: 'this is code. Keep only its value, written as JSON' },
  { before: /^\s*$/, from: /^</, says: 'this is a web page or XML. Download the raw file instead' },
  { before: /[{,]\s*$/, from: /^[\w$]+\s*:/, says: 'a key has no quotes. Put it in double quotes' },
  { from: /^(True|False|None)\b/, says: 'JSON writes true, false and null in lower case. Write those instead' },
  { from: /^[^\S \t\r\n]|^[\u200b\ufeff]/, says: 'there is an invisible character. Replace it with a plain space' },
  { from: /^\n/, says: 'a text runs past the end of its line. Close its quotes' },
  { before: /["\]}\w]\s*$/, from: /^["[{]/, isBefore: true, says: 'a comma or bracket is missing after this. Add it' },
]

/** Parses JSON that a person wrote. The error begins with `name`, line and column, and says how to mend the text. */
export function parseJsonFile(text: string, name: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    const stop = stoppingPlace(text)
    const [before, from] = [text.slice(0, stop), text.slice(stop)]
    const end = before.trimEnd()
    const slip = SLIPS.find((slip) => slip.from.test(from) && (slip.before?.test(end.slice(-1)) ?? true))
    const lines = (slip?.isBefore ? end.slice(0, -1) : before).split('\n')
    const says = slip?.says ?? `${JSON.stringify(from.charAt(0))} cannot stand here. Correct it, or copy the file again`
    throw new Error(`${name}:${lines.length}:${(lines.at(-1)?.length ?? 0) + 1}: not valid JSON: ${says}`)
  }
}

/** V8 gives no position for many slips, and its messages quote the text. */
function stoppingPlace(text: string): number {
  try {
    parse(text, null, { onDuplicateKey: () => undefined })
  } catch (error) {
    const [, position] = / at position (\d+)$/.exec((error as Error).message) ?? []
    if (position) return Number(position)
  }
  return text.length
}
