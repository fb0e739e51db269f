import { type ArgumentPlace, describeError, type EventForm, isPattern, type SourceSettings } from '#core'
import { escapeLiteral } from '#postgres'
import { conditionsOf, type Match, patternCondition, type Spelling, spellingFor, splitPath } from '#query'
import { sameEvent } from '#sink/rows'
import { ACCOUNT, ANY, type Place, type RowTest } from './rules.ts'

/** One part of a test, as SQL on a row `e` of `events` and the activity `p`, and in words. */
export interface Step {
  sql: string
  words: string
}

export interface CompiledTest {
  steps: Step[]
  /** For `adds_account`: where rows hold the account. */
  accounts: { where: string; account: string }[]
}

/** What a source's chain cannot make sense of, at a key of the test. */
export class Unfit extends Error {
  readonly path: string[]

  constructor(path: string[], problem: string) {
    super(problem)
    this.path = path
  }
}

/** A view takes no parameters. */
export function literal(value: unknown): string {
  if (Array.isArray(value)) return `array[${value.map(literal)}]::text[]`
  return value === null || value === undefined ? 'null' : escapeLiteral(String(value))
}

export const allOf = (parts: string[]): string => `(${parts.join(' and ') || 'true'})`
const anyOf = (parts: string[]): string => `(${parts.join(' or ') || 'false'})`
const either = (values: string[]): string => values.join(' or ')

function at<Result>(path: string[], work: () => Result): Result {
  try {
    return work()
  } catch (error) {
    throw new Unfit(path, describeError(error))
  }
}

function placeSql({ column, path, slice }: Omit<ArgumentPlace, 'spell'>): string {
  const text = `(${column} #>> ${literal(path)})`
  return slice ? `(${literal(slice.prefix)} || substr(${text}, ${slice.start + 1}, ${slice.length}))` : text
}

/** One way to be the test's event. Without `args`, arguments are taken as the row holds them. */
interface Form {
  sql: string
  args?: EventForm['args']
}

/** Undefined when the form takes arguments as the row holds them. */
function argumentOf({ args }: Form, key: string): ArgumentPlace | undefined {
  if (args && !args.has(key)) {
    throw new Error(`is not an argument that can be compared. The signature has: ${[...args.keys()].join(', ')}`)
  }
  return args?.get(key)
}

function jsonAt(place: ArgumentPlace): string {
  if (place.word) return `_word_value(${placeSql(place)}, ${literal(place.word)})`
  if (place.slice) return `to_jsonb(${placeSql(place)})`
  // A decoder leaves a small integer a number, but a word's value is text whatever its size.
  const value = `(${place.column} #> ${literal(place.path)})`
  return `case jsonb_typeof(${value}) when 'number' then to_jsonb(${placeSql(place)}) else ${value} end`
}

/** Turns the tests of rule files into SQL for one source, in its chain's spelling. */
export class RowTestCompiler {
  private readonly source: SourceSettings
  private readonly spelling: Spelling

  constructor(source: SourceSettings) {
    this.source = source
    this.spelling = spellingFor(source.adapter, source.definition)
  }

  compile(test: RowTest): CompiledTest {
    const forms = test.event?.flatMap((event) => at(['event'], () => this.formsOf(event))) ?? [{ sql: 'true' }]
    const kind = test.kind === undefined ? `kind <> 'state'` : `kind = ${literal(test.kind)}`
    const isEvent = (form: Form): string => allOf(['success', kind, form.sql])
    const names = test.event?.map((event) => event.replace(/^event\s+|\s*\(.*/gs, ''))
    const steps: Step[] = [{ sql: anyOf(forms.map(isEvent)), words: names ? either(names) : (test.kind ?? 'row') }]
    const accounts: CompiledTest['accounts'] = []

    const { contract } = test
    if (contract) {
      steps.push({ sql: at(['contract'], () => this.contractSql(contract)), words: `of contract ${either(contract)}` })
      if (contract.includes(ACCOUNT)) accounts.push({ where: 'true', account: 'contract' })
    }
    for (const key of ['args', 'args_not', 'meta'] as const) {
      for (const [path, values] of Object.entries(test[key] ?? {})) {
        const column = key === 'meta' ? 'meta' : 'args'
        const tests = (key === 'meta' ? [{ sql: 'true' }] : forms).map((form) => {
          const { sql, value } = at([key, path], () => this.valueSql(form, column, path, values))
          if (key !== 'args_not' && values.includes(ACCOUNT)) accounts.push({ where: form.sql, account: value })
          return allOf([form.sql, key === 'args_not' ? `${sql} is not true` : sql])
        })
        steps.push({
          sql: anyOf(tests),
          words: `with ${column}.${path} ${key === 'args_not' ? 'not' : '='} ${either(values)}`,
        })
      }
    }
    if (test.transfer !== undefined) {
      steps.push({
        sql: `${test.transfer ? '' : 'not '}exists (select from transfers x
          where x.source = e.source and ${sameEvent('x', 'e')} offset 0)`,
        words: `that made ${test.transfer ? 'a' : 'no'} transfer`,
      })
    }
    return { steps, accounts: test.adds_account ? accounts : [] }
  }

  /** The JSON at a place of a row that has passed the test. An undecoded log reads as a decoded one does. */
  read(test: RowTest, place: Place, key: string[]): string {
    if (place === ACCOUNT) return 'to_jsonb(p.account)'
    if (place === 'contract') return 'to_jsonb(contract)'
    const [column, path] = [place.slice(0, place.indexOf('.')), place.slice(place.indexOf('.') + 1)]
    const stored = `(${column} #> ${literal(splitPath(path))})`
    const forms = column === 'args' ? (test.event?.flatMap((event) => this.formsOf(event)) ?? []) : []
    const cases = forms.flatMap((form) => {
      const found = at(key, () => argumentOf(form, path))
      return found ? `when ${form.sql} then ${jsonAt(found)}` : []
    })
    return cases.length > 0 ? `case ${cases.join(' ')} else ${stored} end` : stored
  }

  private formsOf(event: string): Form[] {
    if (!event.includes('(')) return [{ sql: this.matchSql({ column: 'name', values: [event] }) }]
    const { adapter, definition } = this.source
    if (!adapter.eventForms) throw new Error(`${definition.chain} has no signatures: give the event's name`)
    return adapter
      .eventForms(definition, event)
      .map(({ pattern, args }) => ({ sql: patternCondition(pattern).sql(literal), args }))
  }

  private contractSql(written: string[]): string {
    const values = written.filter((text) => text !== ACCOUNT)
    const { contracts, spellAddress } = this.spelling
    const known = values.filter((text) => contracts.has(text) || isPattern(text) || spellAddress(text) !== null)
    if (known.length < values.length) {
      const stranger = values.find((text) => !known.includes(text))
      throw new Error(`"${stranger}" is neither an address nor a contract's name in source "${this.source.name}"`)
    }
    const match: Match = { column: 'contract', values, spelling: 'contract', wildcards: true, patterns: 'also' }
    return anyOf([
      ...(values.length > 0 ? [this.matchSql(match)] : []),
      ...(written.includes(ACCOUNT) ? ['contract = p.account'] : []),
    ])
  }

  private valueSql(
    form: Form,
    column: 'args' | 'meta',
    key: string,
    written: string[],
  ): { sql: string; value: string } {
    const place = argumentOf(form, key)
    const path = splitPath(key)
    const value = placeSql(place ?? { column, path })
    const values = written.filter((text) => text !== ACCOUNT && text !== ANY)
    const equals = (): string =>
      place ? `${value} = any(${literal(values.map(place.spell))})` : this.matchSql({ column, path, values })
    const sql = anyOf([
      ...(values.length > 0 ? [equals()] : []),
      ...(written.includes(ACCOUNT) ? [`${value} = p.account`] : []),
      ...(written.includes(ANY) ? [`${value} is not null`] : []),
    ])
    return { sql, value }
  }

  private matchSql(match: Match): string {
    return allOf(conditionsOf({ matches: [match] }, this.spelling).map((condition) => condition.sql(literal)))
  }
}
