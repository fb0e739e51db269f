import type { ContractRead, Json } from '#core'
import type { ConcordiumCall } from './call-options.ts'

/** It is loaded with the first call, since it would slow every start. */
let coding: Promise<typeof import('./call-coding.ts')> | undefined

function loadCoding(): NonNullable<typeof coding> {
  coding ??= import('./call-coding.ts')
  return coding
}

/**
 * A read-only call of a Concordium contract at the end of the event's block, for a handler's `chain.read`.
 * The result has the form of an event's `args`, or is hex where no schema describes it.
 * @example concordiumCall<{ owner: string }>({ contract: '<8901,0>', method: 'view' })
 */
export function concordiumCall<Result = Json>(call: ConcordiumCall): ContractRead<Result> {
  const label = `${call.method}() of ${call.contract}`
  return {
    family: 'concordium',
    label,
    acceptPresent: call.acceptPresent,
    encode: async () => (await loadCoding()).encodeCall(call, label),
    decode: async (value) => (await loadCoding()).decodeResult(call, label, value) as Result,
    explainRevert: async (data) => (await loadCoding()).explainRevert(call, data),
  }
}
