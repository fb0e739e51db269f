import { z } from 'zod'
import { parseExact } from '#core'
import { someText } from '#query'

const LARGEST_MIB = 1
const utf8 = new TextDecoder('utf-8', { fatal: true })

/** The keys by which a message is routed. All others are the sender's own. */
export const offchainSchema = z.looseObject(
  {
    type: z
      .string({ error: 'must be text, such as "NEW_CONFIRMATION"' })
      .regex(/^[\w.:-]{1,100}$/, 'must be 1 to 100 letters, digits, "_", ".", ":" and "-"')
      .describe('What has happened, such as NEW_CONFIRMATION.'),
    address: someText.nullish().describe('The account that it concerns, in any spelling.'),
    chainId: z
      .union([someText, z.int()], { error: 'must be text or a whole number' })
      .nullish()
      .describe('The chain id of the network that it concerns.'),
  },
  { error: 'must be a JSON object' },
)

/** The message on one line, and otherwise untouched, so that no number is rounded. */
export function readMessage(bytes: Uint8Array): { body: string } | { problem: string } {
  if (bytes.length > LARGEST_MIB * 2 ** 20) return { problem: `it is larger than ${LARGEST_MIB} MiB` }
  let text: string
  try {
    text = utf8.decode(bytes)
  } catch {
    return { problem: 'it is not UTF-8 text' }
  }
  if (parseExact(text) === undefined) return { problem: 'it is not JSON, or is nested too deeply' }
  const [issue] = offchainSchema.safeParse(JSON.parse(text)).error?.issues ?? []
  if (issue) return { problem: `${issue.path.length > 0 ? `its "${String(issue.path[0])}"` : 'it'} ${issue.message}` }
  // JSON allows a line break only between tokens.
  return { body: text.trim().replace(/[\r\n]+/g, ' ') }
}
