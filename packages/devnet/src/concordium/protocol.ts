import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import type { MethodInfo, ServiceInfo } from '@protobuf-ts/runtime-rpc'

export type * from '../../../../node_modules/@concordium/web-sdk/lib/esm/grpc-api/v2/concordium/protocol-level-tokens.js'
export type * from '../../../../node_modules/@concordium/web-sdk/lib/esm/grpc-api/v2/concordium/types.js'

const sdk = pathToFileURL(createRequire(import.meta.url).resolve('@concordium/web-sdk'))

/** `concordium.v2.Queries`, from the code that the SDK generates from the node's own .proto files. */
export const service: ServiceInfo = (await import(new URL('grpc-api/v2/concordium/service.js', sdk).href)).Queries

export function method(name: string): MethodInfo | undefined {
  return service.methods.find((candidate) => candidate.name === name)
}
