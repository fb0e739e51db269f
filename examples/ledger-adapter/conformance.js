import { after, test } from 'node:test'
import { conformanceChecks } from 'chainsink/conformance'
import adapter from './adapter.js'
import { startNode } from './simulated-node.js'

const node = await startNode()
after(() => node.close())

const source = { urls: [node.url], start_block: 230, contracts: [{ address: 'gold' }, { address: 'silver' }] }

for (const check of conformanceChecks) {
  test(check.name, async (context) => {
    if ((await check.run({ adapter, source })) === 'not applicable') context.skip()
  })
}
