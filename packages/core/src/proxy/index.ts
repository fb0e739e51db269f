// `#core/proxy`: the outbound proxy that the environment names.

export { answerer, authorityOf, isSecure, type OutboundProxy, proxyFor } from './choice.ts'
export { routeThrough } from './requests.ts'
export { openTunnel } from './tunnel.ts'
