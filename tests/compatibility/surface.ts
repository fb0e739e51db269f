// Lists what a build offers to programs, a name a line. It looks only from outside, so it works on any release.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { sourceConfig } from '#devnet'
import { spawnNode } from '../support/child.ts'
import { minedNetwork } from '../support/networks.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { declaredNames } from './declared-names.ts'

const readJson = (...path: string[]) => JSON.parse(readFileSync(join(...path), 'utf8'))

export async function surfaceOf(root: string): Promise<string[]> {
  const network = await minedNetwork('evm', 2, 2)
  const project = await createProject({
    sources: { near: sourceConfig(network) },
    views: { 'near-governance': {}, 'track-and-trace': { source: 'near', contract: '1' } },
  })
  project.useBuild(root)
  const cli = await project.start()
  await project.waitForBlock('near', network.head)
  await cli.waitFor(async () => (await cli.get('/v1/views/item_current_status')).status === 200)
  const served = [...(await routes(cli)), ...(await graphql(cli)), ...(await metrics(cli)), ...(await sql(project))]
  await cli.stop()
  const keys = configKeys(readJson(root, 'dist/config.schema.json'), '').map((key) => `config ${key}`)
  return [...new Set([...(await exported(root)), ...(await commands(project, [])), ...keys, ...served])].sort()
}

/** `value` is what a module gives when it runs, and `type` what it declares. */
async function exported(root: string) {
  const lines: string[] = []
  for (const [path, target] of Object.entries<any>(readJson(root, 'package.json').exports)) {
    if (path.endsWith('.json')) continue
    const name = `chainsink${path.slice(1)}`
    const script = `console.log(Object.keys(await import('${name}')).join(' '))`
    const child = spawnNode(['--input-type=module', '--eval', script], { cwd: root })
    if ((await child.exited) !== 0) throw new Error(child.describe())
    lines.push(...(child.stdout.match(/\S+/g) ?? []).map((value) => `value ${name} ${value}`))
    const types = join(root, target.types ?? target.replace(/\.js$/, '.d.ts'))
    lines.push(...declaredNames(types).map((type) => `type ${name} ${type}`))
  }
  return lines
}

async function commands(project: Project, path: string[]): Promise<string[]> {
  const { stdout } = await project.run(...path, '--help')
  const name = ['chainsink', ...path].join(' ')
  const sections = stdout.split('\n\n')
  const flags = sections.find((section) => section.startsWith('Options:'))?.match(/(?<=^ {2}(-\w, )?)--?[\w-]+/gm) ?? []
  const lines = [`command ${name}`, ...flags.map((flag) => `flag ${name} ${flag}`)]
  const lists = sections.filter((section) => /^(?!.*Options|Example|Arguments|Help)[\w ]+:\n/.test(section))
  for (const below of lists.join('\n').match(/(?<=^ {2})(?!help)[a-z][\w-]*/gm) ?? [])
    lines.push(...(await commands(project, [...path, below])))
  return lines
}

/** Every key, and every word that a key takes. A source's keys are listed for each family. */
function configKeys(schema, path: string): string[] {
  if (typeof schema !== 'object') return []
  const family = /of the (\w+) family/.exec(schema.title ?? '')?.[1]
  const here = family ? path.replace(/\*$/, `(${family})`) : path
  const below = (key: string) => (here ? `${here}.${key}` : key)
  return [
    ...(schema.enum ?? []).map((word) => `${here} = ${word}`),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, value]) => [
      below(key),
      ...configKeys(value, below(key)),
    ]),
    ...configKeys(schema.additionalProperties, below('*')),
    ...[schema.items, ...(schema.anyOf ?? []), ...(schema.oneOf ?? [])].flatMap((part) => configKeys(part, here)),
  ]
}

async function routes(cli: RunningCli) {
  const { paths } = (await cli.get('/openapi.json')).body
  return Object.entries<any>(paths).flatMap(([path, methods]) =>
    Object.entries<any>(methods).flatMap(([method, { parameters = [], requestBody }]) => {
      const route = `route ${method.toUpperCase()} ${path}`
      const query = parameters.filter((parameter) => parameter.in === 'query').map(({ name }) => `?${name}`)
      const body = Object.keys(requestBody?.content['application/json']?.schema.properties ?? {})
      return [route, ...[...query, ...body].map((name) => `${route} ${name}`)]
    }),
  )
}

async function graphql(cli: RunningCli) {
  const query = '{ __schema { queryType { fields { name } } subscriptionType { fields { name } } } }'
  const { data } = (await cli.get(`/v1/graphql?query=${encodeURIComponent(query)}`)).body
  return Object.entries<any>(data.__schema).flatMap(([type, { fields }]) =>
    fields.map(({ name }) => `graphql ${type.replace('Type', '')} ${name}`),
  )
}

async function metrics(cli: RunningCli) {
  const names = (await cli.get('/metrics')).text.match(/(?<=^# TYPE )chainsink_\w+/gm) ?? []
  return names.map((name) => `metric ${name}`)
}

/** Names that begin with an underscore are internal. */
async function sql(project: Project) {
  const rows = await project.query(
    `select format('sql %s.%s %s', relname, attname, format_type(atttypid, null)) as line
     from pg_class c join pg_attribute on attrelid = c.oid and attnum > 0 and not attisdropped
     where relnamespace = 'chainsink'::regnamespace and relkind in ('r', 'p', 'v', 'm') and not relname ^@ '_'
     union all select format('sql %s(%s)', proname, oidvectortypes(proargtypes)) from pg_proc
     where pronamespace = 'chainsink'::regnamespace and not proname ^@ '_'`,
  )
  return rows.map(({ line }) => line)
}
