// The SDK ships its generated protocol messages without exporting them, which is why its version is pinned.
export type * from '../../../../node_modules/@concordium/web-sdk/lib/esm/grpc-api/v2/concordium/protocol-level-tokens.js'
export type * from '../../../../node_modules/@concordium/web-sdk/lib/esm/grpc-api/v2/concordium/types.js'
