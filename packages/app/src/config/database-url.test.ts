import pg from 'pg'
import { expect, it } from 'vitest'
import { readDatabaseUrl } from './database-url.ts'

it.each([
  ['postgresql://a:b%40c@db:1/app', { user: 'a', password: 'b@c', host: 'db', port: 1, database: 'app' }],
  ['postgres://a@/app?host=/run/pg', { user: 'a', host: '/run/pg', database: 'app' }],
  ['host=db port = 6432 dbname=app user=a', { host: 'db', port: 6432, database: 'app', user: 'a' }],
  ["dbname='my äpp' user=a@b password='x \\'#/%20:@'", { database: 'my äpp', user: 'a@b', password: "x '#/%20:@" }],
  ['host=/run/pg dbname=app', { host: '/run/pg', database: 'app' }],
  ['host=::1 dbname=app', { host: '::1', database: 'app' }],
  ['host=db hostaddr=127.0.0.2', { host: '127.0.0.2' }],
  ['host=db sslmode=verify-full', { ssl: {} }],
])('gives the driver the settings of %s', (text, expected) => {
  expect(new pg.Client(readDatabaseUrl(text))).toMatchObject(expected)
})

it.each([
  ['localhost:5432', 'must be a URL'],
  ['postgres://a:12/34@db/app', '%2F'],
  ['host=a,b', 'several hosts'],
  ['host=a port=x', 'invalid port'],
  ["host=a password='open", 'single quotes'],
  ['host=a;port=1', 'spaces between keys'],
  ['host=a database=b', 'dbname'],
])('refuses %s', (text, expected) => {
  expect(() => readDatabaseUrl(text)).toThrow(expected)
})
