import { registerSecret, registerUrlSecrets } from '#core'
import { type KeyPath, textsIn } from './draft.ts'
import { URL_SEPARATOR } from './lists.ts'

/** Not a bare `token` or `key`: those are also contracts and routing keys. */
const SECRET_NAME =
  /(^|_)(secrets?|passwords?|passphrase|(api|admin|access|auth|private|secret|signing)_?(key|token)s?)$/i
const CREDENTIAL_VARIABLE = /KEY|TOKEN|SECRET|PASS|PWD|AUTH|CREDENTIAL/i
const HARMLESS_HEADER = /^(accept(-.*)?|content-type|user-agent|origin|referer|host|cache-control)$/i
const URL_START = /^\s*[a-z][a-z0-9+.-]*:\/\//i

function isSecretKey(path: KeyPath): boolean {
  const [key = '', parent] = path.filter((step) => typeof step === 'string').reverse()
  return parent === 'headers' ? !HARMLESS_HEADER.test(key) : SECRET_NAME.test(key)
}

/** Registers every key's secrets with `redact`, going by the key's name and by the look of its value. */
export function registerSecretsIn(value: unknown, base: KeyPath = []): void {
  for (const [path, raw] of textsIn(value, base)) {
    const text = raw.trim()
    // The database's own reader knows which of its parts are secret.
    if (path[0] === 'database' || text.includes('${')) continue
    if (URL_START.test(text)) text.split(URL_SEPARATOR).forEach(registerUrlSecrets)
    if (!isSecretKey(path)) continue
    registerSecret(text)
    // A server that refuses "Bearer KEY" may echo the key alone.
    registerSecret(text.replace(/^\w+\s+/, ''))
  }
}

/** Registers a variable that is, or is part of, a credential. `template` is the text that refers to it. */
export function registerVariableSecret(name: string, value: string, path: KeyPath, template: string): void {
  if (URL_START.test(value)) return
  const isInUrl = URL_START.test(template) || path.some((step) => /urls?$/.test(String(step)))
  if (SECRET_NAME.test(name) || isSecretKey(path) || (isInUrl && CREDENTIAL_VARIABLE.test(name))) registerSecret(value)
}
