import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'

/** The three newest recorded mainnet blocks. Without whitespace, as neardata sends them, they are 1.3 to 1.7 MB. */
export function recordedNearBlocks(data) {
  return [125229395, 134585465, 151768255].map((height) =>
    JSON.parse(gunzipSync(readFileSync(join(data, 'near', 'blocks', `${height}.json.gz`)))),
  )
}
