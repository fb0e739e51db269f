import type { DemoChain } from './chains.ts'

/** What the demo prints once every chain has rows. */
export function welcome(url: string, chains: DemoChain[], files: { config: string; log: string }): string {
  const width = Math.max(...chains.map(({ name }) => name.length))
  return `
chainsink is running at ${url} and follows:
${chains.map(({ name, description }) => `  ${name.padEnd(width)}  ${description}`).join('\n')}

Open the dashboard at ${url} or the API explorer at ${url}/docs, or try in another terminal:
  curl '${url}/v1/events?source=anvil&name=Transfer&limit=3'
  curl -N '${url}/v1/events/stream'
  npx chainsink status --config ${files.config}
  npx chainsink sql --config ${files.config} 'select source, count(*) from events group by 1'

The log is in ${files.log}. Ctrl-C stops everything; the next run starts afresh.
`
}
