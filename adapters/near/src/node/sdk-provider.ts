import type { JsonRpcProvider } from 'near-api-js'

/**
 * The SDK's client over a transport of ours, since its own has no timeout, size limit or failover.
 * It relies on the SDK making every request through `sendJsonRpc`, which the SDK does not promise.
 */
export async function providerOver(
  sendJsonRpc: (method: string, params: unknown) => Promise<unknown>,
): Promise<JsonRpcProvider> {
  const { JsonRpcProvider } = await import('near-api-js')
  return Object.assign(new JsonRpcProvider({ url: '' }), { sendJsonRpc })
}
