import { expect, it } from 'vitest'
import { useProxyVariables } from '../../../../tests/support/forward-proxy.ts'
import { redact } from '../redact.ts'
import { proxyFor } from './choice.ts'

const chosen = (url: string) => proxyFor(new URL(url))?.url.host ?? null

it('chooses by scheme, and prefers the lower-case variable', () => {
  useProxyVariables({ HTTP_PROXY: 'upper:1', http_proxy: 'lower:1', HTTPS_PROXY: 'http://secure:2', https_proxy: '' })
  const urls = ['http://a.test', 'ws://a.test', 'https://a.test', 'wss://a.test']
  expect(urls.map(chosen)).toEqual(['lower:1', 'lower:1', 'secure:2', 'secure:2'])
  useProxyVariables({ HTTP_PROXY: 'upper:1' })
  expect(chosen('https://a.test')).toBeNull()
})

it.each([
  [undefined, 'localhost:1 a.localhost 127.9.9.9 [::1]:8', 'a.test 10.0.0.1 127.0.0.1.test'],
  ['', '', 'localhost 127.0.0.1'],
  ['*', 'a.test 10.0.0.1 [::1]', ''],
  ['A.test, .b.test *.c.test', 'a.test x.a.test a.test. b.test x.b.test x.c.test', 'xa.test test 127.0.0.1'],
  ['a.test:80,b.test:81,[::1]:82', 'a.test b.test:81 [::1]:82', 'a.test:81 b.test [::1]'],
  ['10.0.0.0/8,fd00::/8,::1,0.1,1.1.1.1/99,/', '10.2.3.4 [fd00::5] [::1]', '11.0.0.1 1.1.1.1 [fe00::1] a.test'],
])('reads NO_PROXY=%s', (list, direct, proxied) => {
  useProxyVariables({ HTTP_PROXY: 'proxy:1', NO_PROXY: list as string })
  const hosts = `${direct} ${proxied}`.trim().split(' ')
  expect(hosts.filter((host) => chosen(`http://${host}`)).join(' ')).toBe(proxied)
})

it.each(['socks5://ann:hunter22@proxy:1', 'http://ann:hun/ter22@proxy', 'http://ann:22/hunter@proxy'])(
  'refuses %s without showing it',
  (HTTP_PROXY) => {
    useProxyVariables({ HTTP_PROXY })
    expect(() => chosen('http://a.test')).toThrow(/^HTTP_PROXY is not the URL of an HTTP proxy(?!.*(ann|22))/)
  },
)

it('makes the login a secret', () => {
  useProxyVariables({ HTTP_PROXY: 'http://ann:open%20sesame@proxy:1' })
  expect(proxyFor(new URL('http://a.test'))?.label).toBe('the proxy proxy:1 (HTTP_PROXY)')
  expect(redact(`open sesame ${btoa('ann:open sesame')}`)).toBe('*** ***')
})
