// A simulated data lake of any length, made of the recorded mainnet ledgers over and over, and a node that has
// forgotten them. Only their headers are rewritten, so the rest of each is compressed once.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { ledgerBatch, ledgerFromMeta, SimulatedSorobanNode, serveLake, zstdFrame } from '#devnet/soroban'
import { XdrView } from '../../dist/adapters/soroban/src/decode/xdr/view.js'
import { MAINNET, recordedLedgers, USDC } from './stellar-recordings.mjs'

const FIRST = 60_000_000
const FIRST_CLOSE_TIME = 1_760_000_000
/** The header ends well before this. */
const HEAD_BYTES = 1024

const hashOf = (sequence) => createHash('sha256').update(`ledger ${sequence}`).digest()
const closeTimeOf = (sequence) => FIRST_CLOSE_TIME + 5 * (sequence - FIRST)

function compress(bytes) {
  const { status, stdout } = spawnSync('zstd', ['--quiet', '--stdout'], { input: bytes, maxBuffer: 2 * bytes.length })
  if (status !== 0) throw new Error('The Stellar scenario needs the zstd command.')
  return stdout
}

/** Changes the start of a ledger, so that it stands at another place in the chain. */
function renumbered(head, sequence) {
  const entry = XdrView.of('LedgerCloseMeta', head).value.get('ledgerHeader')
  hashOf(sequence).copy(entry.get('hash').xdr())
  const header = entry.get('header')
  hashOf(sequence - 1).copy(header.get('previousLedgerHash').xdr())
  header
    .get('scpValue')
    .get('closeTime')
    .xdr()
    .writeBigUInt64BE(BigInt(closeTimeOf(sequence)))
  header.get('ledgerSeq').xdr().writeUInt32BE(sequence)
  return head
}

export async function start({ blocks, data }) {
  const recorded = recordedLedgers(data).map(({ bytes }) => ({
    head: bytes.subarray(0, HEAD_BYTES),
    rest: compress(bytes.subarray(HEAD_BYTES)),
    events: ledgerFromMeta(bytes).events.filter(({ contractId }) => contractId === USDC).length,
  }))
  const last = FIRST + blocks - 1
  const at = (sequence) => recorded[(sequence - FIRST) % recorded.length]
  const file = (sequence) => {
    const { head, rest } = at(sequence)
    return Buffer.concat([zstdFrame(ledgerBatch(sequence, [renumbered(head, sequence)])), rest])
  }
  const lake = await serveLake({ passphrase: MAINNET, first: { sequence: FIRST }, head: last }, { file })

  const first = { sequence: last + 1, closeTime: closeTimeOf(last + 1) }
  const node = new SimulatedSorobanNode({ passphrase: MAINNET, first })
  node.closeLedger()
  const { keys } = await node.addEndpoint()

  let count = 0
  for (let sequence = FIRST; sequence <= last; sequence++) count += at(sequence).events
  const contracts = [{ name: 'usdc', address: USDC, standard: 'sep41' }]
  return {
    describe: () => ({
      head: last,
      source: { chain: 'soroban', ...keys, start_block: FIRST, end_block: last, history: lake.keys, contracts },
      expected: { count },
    }),
    reset() {
      lake.requests.length = 0
      node.calls.length = 0
    },
    calls: () => ({ lake: lake.requests.length, node: node.calls.length }),
  }
}
