import { serializeSchemaType } from '@concordium/web-sdk/schema'
import { expect, it, onTestFinished } from 'vitest'
import { entrypointSchema, init, SimulatedChain, serveChain, update, updated, wasmModule } from '#devnet/concordium'
import { startNetwork } from '#devnet/soroban'
import { createProject } from '../support/project.ts'

const handlersWith = (read: string, refused: string) => `
import { ContractRevert, concordiumCall, defineHandlers, sorobanCall } from 'chainsink'

const app = defineHandlers({ tables: { seen: { columns: { block: 'integer', answer: 'numeric', refusal: 'text' } } } })
app.on({ kind: 'event' }, async (event, db, chain) => {
  const answer = await chain.read(${read})
  const refusal = await chain.read(${refused}).catch((error) => {
    if (error instanceof ContractRevert) return error.reason
    throw error
  })
  await db.seen.insert({ block: event.block_number, answer: BigInt(answer), refusal })
})
export default app
`

async function seenBy(source: object, handlers: string) {
  const project = await createProject(
    { handlers: 'handlers.ts', sources: { source } },
    { files: { 'handlers.ts': handlers } },
  )
  expect((await project.run('start', '--once')).code).toBe(0)
  expect(await project.query('select * from chainsink.dead_letters')).toEqual([])
  return project.query('select block, answer::text, refusal from chainsink.seen order by block')
}

it("lets a handler read a Soroban contract's present state", async () => {
  const network = await startNetwork({ seed: 1, holders: 2 })
  onTestFinished(() => network.close())
  network.mine(6, 1)
  const [token] = network.tokens
  const handlers = handlersWith(
    `sorobanCall({ contract: event.contract, method: 'balance', args: [{ address: event.args.to }], returns: 'i128', acceptPresent: true })`,
    `sorobanCall({ contract: event.contract, method: 'absent', acceptPresent: true })`,
  )
  const source = { chain: 'soroban', ...network.endpoints[0]!.keys, start_block: network.firstBlock }
  const transfers = network.transfers().filter((transfer) => transfer.token === token)
  const balanceNow = (holder: string | null) =>
    transfers.reduce(
      (sum, { from, to, amount }) => sum + amount * BigInt(Number(to === holder) - Number(from === holder)),
      0n,
    )
  expect(transfers.length).toBeGreaterThan(1)
  expect(await seenBy({ ...source, contracts: [network.contracts[0]] }, handlers)).toEqual(
    transfers.map(({ block, to }) => ({ block, answer: `${balanceNow(to)}`, refusal: 'Error(Storage, MissingValue)' })),
  )
})

it("lets a handler read a Concordium contract at its event's block", async () => {
  const chain = new SimulatedChain()
  const u64 = serializeSchemaType({ type: 'U64' })
  const schema = entrypointSchema('c', { plusHeight: [u64, u64, u64] })
  chain.addBlock([init(1, 'c', chain.deploy(wasmModule({ 'concordium-schema': schema })))])
  chain.instances.get(1n)!.views = {
    plusHeight: (parameter, height) => ({
      returns: new Uint8Array(BigUint64Array.of(parameter.readBigUInt64LE() + BigInt(height)).buffer),
    }),
    refuse: () => ({ code: -3, returns: Uint8Array.of() }),
  }
  while (chain.head < 3) chain.addBlock([update(updated(1, [Uint8Array.of(0)]))])
  const node = await serveChain(chain)
  onTestFinished(node.close)
  const handlers = handlersWith(
    `concordiumCall({ contract: event.contract, method: 'plusHeight', parameter: 2n ** 63n })`,
    `concordiumCall({ contract: event.contract, method: 'refuse' })`,
  )
  expect(await seenBy({ chain: 'concordium', ...node.keys, contracts: [{ address: 1 }] }, handlers)).toEqual(
    [2, 3].map((block) => ({ block, answer: `${2n ** 63n + BigInt(block)}`, refusal: 'rejected with code -3' })),
  )
})
