import { execFileSync, spawnSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { connect, createServer, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { TLSSocket } from 'node:tls'
import { afterEach, beforeAll, expect, inject, it, vi } from 'vitest'
import { silentLogger } from '#core'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { describeWith } from '../../../../tests/support/optional.ts'
import { listening } from '../../../../tests/support/servers.ts'
import { Database } from '../database.ts'

const SSL_REQUEST = 80877103
type Front = 'both' | 'no TLS' | 'only TLS' | 'only plain'

describeWith(spawnSync('openssl', ['version']).status === 0, 'openssl')('sslmode', () => {
  const dir = mkdtempSync(join(tmpdir(), 'chainsink-tls-'))
  const server = new URL(inject('databaseServer').url)
  const ports = new Map<Front, string>()
  const warnings: string[] = []
  const log = { ...silentLogger, warn: (_: unknown, message: string) => warnings.push(message) }

  /** Stands before the real server, and negotiates as one with such a pg_hba.conf does. */
  function serve(front: Front, socket: Socket, encrypted = false) {
    socket
      .on('error', () => {})
      .once('data', (first: Buffer) => {
        if (first.readInt32BE(4) === SSL_REQUEST) {
          socket.write(front === 'no TLS' ? 'N' : 'S')
          if (front === 'no TLS') return serve(front, socket)
          const [key, cert] = ['own.key', 'own.crt'].map((file) => readFileSync(join(dir, file)))
          return serve(front, new TLSSocket(socket, { isServer: true, key, cert }), true)
        }
        if (front === (encrypted ? 'only plain' : 'only TLS')) {
          const refusal = Buffer.from('E....SFATAL\0C28000\0Mno pg_hba.conf entry\0\0')
          refusal.writeInt32BE(refusal.length - 1, 1)
          return socket.end(refusal)
        }
        const upstream = connect(Number(server.port), server.hostname).on('error', () => {})
        upstream.write(first)
        socket
          .on('close', () => upstream.destroy())
          .pipe(upstream)
          .pipe(socket)
      })
  }

  /** How a pooled connection and a session were made, or why not. */
  async function attempt(front: Front, query: string, host = '127.0.0.1') {
    const search = query.replace(/\w+\.crt/, (file) => join(dir, file))
    const url = Object.assign(new URL(server), { host: `${host}:${ports.get(front)}`, search }).href
    const db = new Database({ url, schema: 'public', poolSize: 2, log })
    const way = (client) => (client.connection.stream.encrypted ? 'tls' : 'plain')
    try {
      const pooled = await Promise.all([1, 2].map(() => db.withClient(async (client) => way(client))))
      const session = await db.connect()
      await session.end()
      return [...new Set([...pooled, way(session)])].join()
    } catch (error) {
      return (error as Error).message
    } finally {
      await db.close()
    }
  }

  beforeAll(async () => {
    closeAtEnd(async () => rmSync(dir, { recursive: true }))
    for (const name of ['own', 'other']) {
      const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=${name}
        -addext subjectAltName=DNS:localhost -keyout ${name}.key -out ${name}.crt`
      execFileSync('openssl', request.split(/\s+/), { cwd: dir, stdio: 'ignore' })
    }
    for (const front of ['both', 'no TLS', 'only TLS', 'only plain'] as const) {
      ports.set(front, (await listening(createServer((socket) => serve(front, socket)))).split(':')[1]!)
    }
  })
  afterEach(() => void vi.unstubAllEnvs())

  it('says once that a certificate is not verified, and nothing when it is', async () => {
    await attempt('both', 'sslmode=require&sslrootcert=own.crt')
    await attempt('both', '')
    expect(warnings).toEqual([])
    await attempt('both', 'sslmode=require')
    await attempt('both', 'sslmode=prefer')
    expect(warnings).toEqual(["the database's certificate is not verified"])
  })

  it.each<[Front, string, RegExp]>([
    ['both', '', /^plain$/],
    ['only TLS', '', /^tls$/],
    ['only TLS', 'sslmode=disable', /pg_hba/],
    ['both', 'sslmode=allow', /^plain$/],
    ['only TLS', 'sslmode=allow', /^tls$/],
    ['both', 'sslmode=prefer', /^tls$/],
    ['no TLS', 'sslmode=prefer', /^plain$/],
    ['only plain', 'sslmode=prefer', /^plain$/],
    ['both', 'sslmode=prefer&sslrootcert=other.crt', /self.signed/],
    ['both', 'sslmode=require', /^tls$/],
    ['no TLS', 'sslmode=require', /does not support SSL/],
    ['both', 'sslmode=require&sslrootcert=own.crt', /^tls$/],
    ['both', 'sslmode=require&sslrootcert=other.crt', /self.signed/],
    ['both', 'sslmode=require&sslrootcert=system', /self.signed/],
    ['both', 'sslmode=require&sslrootcert=absent.crt', /sslrootcert cannot be read/],
    ['both', 'sslmode=verify-ca&sslrootcert=own.crt', /^tls$/],
    ['both', 'sslmode=verify-ca', /self.signed/],
    ['both', 'sslmode=verify-full', /self.signed/],
    ['both', 'sslmode=verify-full&sslrootcert=own.crt', /altnames/],
    ['both', 'sslrootcert=own.crt', /altnames/],
    ['both', 'ssl=true', /self.signed/],
    ['both', 'sslmode=no-verify', /^tls$/],
  ])('with a server that takes %s, "%s" gives %s', async (front, query, expected) => {
    expect(await attempt(front, query)).toMatch(expected)
  })

  it("takes a certificate for the host's name under verify-full", async () => {
    expect(await attempt('both', 'sslmode=verify-full&sslrootcert=own.crt', 'localhost')).toBe('tls')
  })

  it("reads libpq's variables where the URL is silent", async () => {
    vi.stubEnv('PGSSLMODE', 'require')
    expect(await attempt('both', '')).toBe('tls')
    expect(await attempt('both', 'sslmode=disable')).toBe('plain')
    vi.stubEnv('PGSSLROOTCERT', join(dir, 'other.crt'))
    expect(await attempt('both', '')).toMatch(/self.signed/)
    vi.stubEnv('PGSSLMODE', 'required')
    await expect(attempt('both', '')).rejects.toThrow(/PGSSLMODE.*verify-full/)
  })
})
