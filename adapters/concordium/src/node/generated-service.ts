import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import type { ServiceInfo } from '@protobuf-ts/runtime-rpc'

// The SDK does not export this file, so it is found by its path. In the bundle it takes this module's place.
const sdk = pathToFileURL(createRequire(import.meta.url).resolve('@concordium/web-sdk'))
const generated = await import(new URL('grpc-api/v2/concordium/service.js', sdk).href)

/** `concordium.v2.Queries`, as the SDK generates it from the node's own .proto files. */
export const Queries: ServiceInfo = generated.Queries
