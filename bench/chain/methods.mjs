// The JSON-RPC methods of the generated chain. Each returns JSON text: a string, or a list of strings and buffers.
import { encodeAbiParameters, toFunctionSelector } from 'viem/utils'
import { word } from '#devnet/evm'
import { GAS_PRICE, hex, TOKEN, TRANSFER, TX_GAS } from './generate.mjs'

const CHAIN_ID = 31337
const MAX_LOGS = 10_000

const abiString = (text) => encodeAbiParameters([{ type: 'string' }], [text])
const RETURNS = { '0x06fdde03': abiString('Bench Token'), '0x95d89b41': abiString('BENCH'), '0x313ce567': word(18) }
const DOUBLED = toFunctionSelector('doubled(uint256,uint256)')

export const rpcError = (code, message, data) => Object.assign(new Error(message), { code, data })

const choices = (value) => [value ?? []].flat().map((choice) => choice.toLowerCase())
const allows = (list, value) => list.length === 0 || list.includes(value)

function transactionJson(block, { hash, sender, nonce, to, amount }, index) {
  return (
    `{"hash":"${hash}","blockHash":"${block.hash}","blockNumber":"${hex(block.number)}",` +
    `"transactionIndex":"${hex(index)}","from":"${sender.address}","to":"${TOKEN}","type":"0x2",` +
    `"nonce":"${hex(nonce)}","value":"0x0","gas":"${hex(2 * TX_GAS)}","gasPrice":"${GAS_PRICE}",` +
    `"maxFeePerGas":"${GAS_PRICE}","maxPriorityFeePerGas":"0x0","chainId":"${hex(CHAIN_ID)}","accessList":[],` +
    `"input":"0xa9059cbb${to.topic.slice(2)}${word(amount).slice(2)}",` +
    `"v":"0x1","yParity":"0x1","r":"${hash}","s":"${block.hash}"}`
  )
}

function blockJson(block, full) {
  if (!block) return 'null'
  const transactions = block.transactions.map((tx, index) =>
    full ? transactionJson(block, tx, index) : `"${tx.hash}"`,
  )
  return `${block.header},"transactions":[${transactions}]}`
}

export function methodsFor(chain) {
  const head = chain.length - 1
  const byHash = new Map(chain.map((block) => [block.hash, block]))
  const tags = { __proto__: null, earliest: 0, finalized: head - 64, safe: head - 32, latest: head, pending: head }

  function height(tag) {
    const number = /^0x[0-9a-f]+$/i.test(tag) ? Number(tag) : tags[tag ?? 'latest']
    if (number === undefined) throw rpcError(-32602, 'invalid block number')
    return number
  }

  function getLogs({ address, topics, blockHash, fromBlock, toBlock }) {
    if (blockHash && !byHash.has(blockHash)) throw rpcError(-32000, 'unknown block')
    const [from, to] = [fromBlock, toBlock].map((tag) => byHash.get(blockHash)?.number ?? height(tag))
    if (from > to) throw rpcError(-32602, 'invalid block range')
    const [signatures = [], ...indexed] = (topics ?? []).map(choices)
    if (indexed.flat().length > 0) throw rpcError(-32602, 'only the first topic can be filtered')
    if (!allows(choices(address), TOKEN) || !allows(signatures, TRANSFER)) return '[]'
    const parts = []
    for (let number = from, count = 0; number <= Math.min(to, head); number++) {
      count += chain[number].logCount
      if (count > MAX_LOGS) {
        const data = { from: hex(from), to: hex(Math.max(from, number - 1)), limit: MAX_LOGS }
        const advice = `Try with this block range [${data.from}, ${data.to}].`
        throw rpcError(-32005, `query returned more than ${MAX_LOGS} results. ${advice}`, data)
      }
      if (chain[number].logCount > 0) parts.push(chain[number].logBytes)
    }
    return parts.length > 0 ? ['[', parts[0].subarray(1), ...parts.slice(1), ']'] : '[]'
  }

  return {
    __proto__: null,
    eth_chainId: () => `"${hex(CHAIN_ID)}"`,
    net_version: () => `"${CHAIN_ID}"`,
    eth_blockNumber: () => `"${hex(head)}"`,
    eth_getBlockByNumber: (tag, full) => blockJson(chain[height(tag)], full),
    eth_getBlockByHash: (hash, full) => blockJson(byHash.get(hash), full),
    eth_getLogs: getLogs,
    eth_getCode: (address) => (address.toLowerCase() === TOKEN ? '"0x6080604052"' : '"0x"'),
    eth_call({ to, data, input = data }) {
      if (to.toLowerCase() !== TOKEN) return '"0x"'
      if (input?.startsWith(DOUBLED)) return `"${word(2n * BigInt(`0x${input.slice(10, 74)}`))}"`
      const returned = RETURNS[input?.slice(0, 10)]
      if (!returned) throw rpcError(3, 'execution reverted')
      return `"${returned}"`
    },
  }
}
