import { X509Certificate } from 'node:crypto'
import { z } from 'zod'
import { type AdapterSchemas, type ConfigFiles, type ContractConfig, fields, type JsonObject } from '#core'
import { spellEmitter, spellHash } from './addresses.ts'
import { FormatError } from './decode/schema/byte-reader.ts'
import { fileEventTypes } from './decode/schema/module.ts'

export interface ConcordiumContract extends ContractConfig {
  standard?: ('cis2' | 'plt')[]
  events?: string[]
  /** Serialized event types in hex, by contract name; `*` for any contract. */
  abi?: Record<string, string>
  /** The modules whose logs `abi` describes; omitted, all. */
  module?: string[]
}

export type ConcordiumTuning = { tls_ca?: string }

export function isCis2(entry: ConcordiumContract): boolean {
  return entry.standard?.includes('cis2') ?? false
}

export function schemas(files: ConfigFiles): AdapterSchemas<ConcordiumContract, JsonObject, ConcordiumTuning> {
  const common = fields.contractFields({
    standards: ['cis2', 'plt'],
    spell: spellEmitter,
    expected: 'a Concordium contract, such as "<8901,0>", or the id of a protocol-level token, such as "EURR"',
  })
  const contract = z
    .strictObject({
      name: common.name.describe(
        "Names the typed views, which follow `standard`, `abi` and the schema of the contract's present module.",
      ),
      address: z
        .preprocess(indexesAsText, common.address)
        .describe(
          'A contract, written as `"<8901,0>"`, `"8901,0"` or `8901`, or the id of a protocol-level token in ' +
            'any letter case. It may also be a list, or `"*"` for any.',
        ),
      standard: common.standard.describe(
        '`cis2` decodes the five CIS-2 events without a schema and records transfers. `plt`, with `address = ' +
          '"*"`, selects every protocol-level token.',
      ),
      events: common.events.describe('Stores only the events with these names.'),
      abi: fields
        .converted((path) => readSchemaFile(files, path))
        .optional()
        .describe(
          'A file to decode logs with, in place of the embedded schema. It holds a module (`.wasm.v1`), a ' +
            'module schema of version 3 or a bare event type, as bytes or base64.',
        ),
      module: fields
        .oneOrMany(fields.converted(moduleReference))
        .optional()
        .describe('One or more module references. `abi` then applies only to the logs that those modules wrote.'),
    })
    .refine((entry) => entry.abi || !entry.module, { path: ['module'], error: 'needs an abi to apply to' })
    .refine((entry) => !(entry.abi || isCis2(entry)) || entry.address.some((address) => /^[*<]/.test(address)), {
      path: ['address'],
      error: 'reads as the id of a protocol-level token, but cis2 and abi are for a contract, such as "<8901,0>"',
    })
  const tuning = z.strictObject({
    tls_ca: fields
      .converted((path) => readCertificates(files, path))
      .optional()
      .describe('A PEM file of certificates to trust in place of the usual ones.'),
  })
  return { contract, options: z.strictObject({}), tuning }
}

/** People write a contract's index without quotes. */
function indexesAsText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(indexesAsText)
  return typeof value === 'bigint' || (Number.isSafeInteger(value) && Number(value) >= 0) ? String(value) : value
}

function moduleReference(text: string): string {
  const reference = spellHash(text)
  if (reference === null) throw new Error(`"${text}" is not a module reference (64 hex digits)`)
  return reference
}

/** Base64 that was saved as UTF-16 is read as text; anything else as it is. */
function schemaBytes(files: ConfigFiles, path: string): Buffer {
  const bytes = Buffer.from(files.bytes(path))
  const isUtf16 = /^(\xff\xfe|\xfe\xff|\0)?\0?([\w+/=\s]\0){8}/.test(bytes.toString('latin1', 0, 20))
  return isUtf16 ? Buffer.from(files.text(path)) : bytes
}

function readSchemaFile(files: ConfigFiles, path: string): Record<string, string> {
  const remedy = 'Use a module or schema from `cargo concordium build` with an event type, as bytes or base64'
  try {
    const types = fileEventTypes(schemaBytes(files, path))
    if (types.size > 0) return Object.fromEntries(types)
  } catch (error) {
    if (!(error instanceof FormatError)) throw error
    throw new Error(`${path} is not a Concordium schema that describes events: ${error.message}. ${remedy}`)
  }
  throw new Error(`${path} describes no events. ${remedy}`)
}

function readCertificates(files: ConfigFiles, path: string): string {
  const pem = files.text(path)
  try {
    new X509Certificate(pem)
  } catch {
    throw new Error(`${path} is not a certificate in PEM format`)
  }
  return pem
}
