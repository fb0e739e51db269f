import { z } from 'zod'
import { badParameter, type ConfigFiles } from '#core'

/** What the routes share that take a part of the config in their body. */

export const filesField = z
  .record(z.string(), z.json())
  .default({})
  .describe(
    'The contents, as text or JSON, of any file that a key such as abi names. The server reads none of its own. ' +
      'Give a binary file as base64.',
  )

/** All that an adapter can read while it parses a request. */
export function sentFiles(files: Record<string, unknown>): ConfigFiles {
  const text = (name: string): string => {
    if (Object.hasOwn(files, name)) return typeof files[name] === 'string' ? files[name] : JSON.stringify(files[name])
    throw new Error('names a file, and a request cannot read files. Give it inline, or its contents under "files"')
  }
  return { text, bytes: (name) => Buffer.from(text(name)) }
}

export function refuseUnstorable(definition: object): void {
  if (/\\u(0000|d[89a-f])/.test(JSON.stringify(definition))) {
    throw badParameter('body', 'must not hold NUL or broken Unicode')
  }
}
