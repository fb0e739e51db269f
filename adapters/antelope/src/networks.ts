import type { NetworkPreset } from '#core'

/** Where nodeos serves State History unless told otherwise. */
const LOCAL_STATE_HISTORY = 'ws://127.0.0.1:8080'

function preset(name: string, aliases: string[], host: string, chainId: string): NetworkPreset {
  return {
    name,
    aliases,
    testnet: /jungle|testnet/.test(name),
    keys: { urls: [LOCAL_STATE_HISTORY], rpc_urls: [`https://${host}.greymass.com`] },
    network: { chain_id: chainId },
    note: "Few State History endpoints are public, so urls is that of a nodeos on this machine. Put a provider's there if you run none.",
  }
}

export const NETWORKS: NetworkPreset[] = [
  preset('vaulta', ['eos', 'antelope'], 'eos', 'aca376f206b8fc25a6ed44dbdc66547c36c6c33e3a119ffbeaef943642f0e906'),
  preset(
    'jungle4',
    ['jungle', 'vaulta-testnet', 'eos-testnet'],
    'jungle4',
    '73e4385a2708e6d7048834fbc1079f2fabb17b3c125b146af438971e90716c4d',
  ),
  preset('wax', [], 'wax', '1064487b3cd1a897ce03ae5b6a865651747e2e152090f99c1d19d44e01aea5a4'),
  preset('wax-testnet', [], 'waxtestnet', 'f16b1833c747c43682f4386fca9cbb327929334a762755ebec17f6f23c9b8a12'),
  preset('telos', [], 'telos', '4667b205c6838ef70ff7988f6e8257e8be0e1284a2f59699054a018f743b1d11'),
]
