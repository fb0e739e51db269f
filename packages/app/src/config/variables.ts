import { statSync } from 'node:fs'
import { join } from 'node:path'
import { type Draft, type KeyPath, startsWith, textsIn } from './draft.ts'
import { configFiles } from './files.ts'
import { registerVariableSecret } from './secrets.ts'
import { nearest } from './suggest.ts'

export type Variables = Map<string, string>

/** `$${` (an escape), `${NAME}`, `${NAME:-default}`, or a `${` that is neither. */
const REFERENCE = /\$\$\{|\$\{(?:\s*([A-Za-z_]\w*)\s*(?::-([^}]*))?\})?/g
const ESCAPE = '$${'

/** Empty variables count as unset, and quotes go: `docker run --env-file` passes them on. */
export function cleanVariables(env: NodeJS.ProcessEnv): Variables {
  const variables: Variables = new Map()
  for (const [name, raw = ''] of Object.entries(env)) {
    const value = raw.trim().replace(/^(["'])(.*)\1$/s, '$2')
    if (value.trim()) variables.set(name, value.trim())
  }
  return variables
}

/** The `.env` in a folder. A value may use the environment, or a line above it, whose name then joins `used`. */
export async function readDotenv(directory: string, environment: Variables, used: Set<string>): Promise<Variables> {
  // Python's virtual environments are often folders of this name.
  if (!statSync(join(directory, '.env'), { throwIfNoEntry: false })?.isFile()) return new Map()
  const { default: dotenv } = await import('dotenv')
  const variables = cleanVariables(dotenv.parse(quoteHashes(configFiles(directory).text('.env'))))
  for (const [name, value] of variables) {
    const fill = (reference: string, other = '', fallback?: string): string => {
      // `NAME=${NAME}` only passes a variable on.
      if (other !== name) used.add(other)
      return reference === ESCAPE ? '${' : (environment.get(other) ?? variables.get(other) ?? fallback ?? reference)
    }
    variables.set(name, value.replace(REFERENCE, fill))
  }
  return variables
}

/** To dotenv, `KEY=a#b` is `a`. Shells and Docker keep the rest, and a cut password fails far from its cause. */
function quoteHashes(text: string): string {
  return text.replace(/^([ \t]*(?:export )?\w+[ \t]*=[ \t]*)([^\s"'`#]+#[^\s']*)(?=[ \t]*(?:$|[ \t]#))/gm, "$1'$2'")
}

/** Fills in `${NAME}` in parsed strings, so that no comment is expanded and no value is read as TOML. */
export function expandVariables(draft: Draft, variables: Variables, overridden: KeyPath[], used: Set<string>): void {
  for (const [path, text] of textsIn(draft.root)) {
    if (!text.includes('${') || overridden.some((prefix) => startsWith(path, prefix))) continue
    const unset: string[] = []
    const expanded = text.replace(REFERENCE, (reference, name?: string, fallback?: string) => {
      if (reference === ESCAPE) return '${'
      if (name === undefined) {
        draft.report(path, `has a "\${" that is not \${NAME} or \${NAME:-default}. Write $\${ to keep it as text`)
        return reference
      }
      used.add(name)
      const value = variables.get(name)
      if (value !== undefined) registerVariableSecret(name, value, path, text)
      else if (fallback === undefined) unset.push(name)
      return value ?? fallback ?? reference
    })
    if (unset.length > 0) draft.report(path, describeUnset(unset, variables))
    else if (/^\s*\$\{[^}]*\}\s*$/.test(text)) draft.looseTexts.push(path)
    draft.set(path, expanded)
  }
}

function describeUnset(names: string[], variables: Variables): string {
  const causes = names.map((name) => {
    const similar = nearest(name, [...variables.keys()])
    return `the variable ${name} is not set, or is empty${similar ? ` (${similar} is set)` : ''}`
  })
  return `${causes.join('; ')}. Set it in the environment, or in .env beside the config`
}
