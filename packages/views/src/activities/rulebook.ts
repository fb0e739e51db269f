import { isPattern, type SourceSettings } from '#core'
import { allOf, type CompiledTest, RowTestCompiler, Unfit } from './precheck.ts'
import {
  ACCOUNT,
  type ActionPlaces,
  type CoinDetails,
  type NativeCoin,
  type Place,
  type RowTest,
  type Rule,
  type RuleFile,
} from './rules.ts'

export interface CompiledRule {
  file: RuleFile
  /** Its place in the file, from 0. */
  index: number
  rule: Rule
  present: CompiledTest[]
  absent: CompiledTest[]
  verified: boolean
  /** The rule's `from`, `to` and `details`, with SQL for JSON in place of each place. */
  action: ActionPlaces
}

/** All that the rule files say about one source. */
export interface Rulebook {
  source: string
  /** The first that matches wins. */
  rules: CompiledRule[]
  fees: CompiledTest[]
  native: NativeCoin
  coins: RuleFile['coins']
  span: number
  messageKey?: string
}

/** What a rule can ask of the account, as SQL within an activity's detail. */
const ROLES = {
  sent: { sql: 'exists (select from sums where sent and amount <> 0)', words: 'sent tokens' },
  received: { sql: 'exists (select from sums where not sent and amount <> 0)', words: 'received tokens' },
  signed: { sql: 'exists (select from t where from_address = p.account)', words: 'sent the transaction' },
}

export function rolesOf(rule: Rule): { sql: string; words: string; wanted: boolean }[] {
  return (Object.keys(ROLES) as (keyof typeof ROLES)[]).flatMap((role) => {
    const wanted = rule[role]
    return wanted === undefined ? [] : { ...ROLES[role], wanted }
  })
}

/** Whether a row of the transaction passes the test's first steps. */
export function foundSql({ steps }: CompiledTest, count = steps.length): string {
  return `exists (select from e where ${allOf(steps.slice(0, count).map(({ sql }) => sql))})`
}

export function ruleSql(
  { rule, present, absent }: CompiledRule,
  found = (test: CompiledTest) => foundSql(test),
): string {
  return allOf([
    ...present.map(found),
    ...absent.map((test) => `not ${found(test)}`),
    ...rolesOf(rule).map(({ sql, wanted }) => (wanted ? sql : `not ${sql}`)),
  ])
}

/** Anyone can emit any event, so only a test that pins its contracts says who did. */
function isVerified({ present }: Rule, { definition }: SourceSettings): boolean {
  const pinned = (text: string): boolean => {
    const named = definition.contracts.filter(({ name }) => name === text).flatMap(({ address }) => address)
    return text !== ACCOUNT && ![text, ...named].some(isPattern)
  }
  return present.every(({ contract }) => contract?.every(pinned))
}

/** The rules that can label a whole activity. */
export function labelling({ rules }: Rulebook): CompiledRule[] {
  return rules.filter(({ rule }) => !rule.action_only)
}

function compileAction({ from, to, details, present }: Rule, compiler: RowTestCompiler): ActionPlaces {
  const read = (place: Place, ...key: string[]): string => compiler.read(present[0] as RowTest, place, key)
  const readAll = (places: object, ...key: string[]): object =>
    Object.fromEntries(
      Object.entries(places).map(([name, place]) => [
        name,
        typeof place === 'object' ? readAll(place, ...key, name) : place && read(place, ...key, name),
      ]),
    )
  return readAll({ from, to, details }) as ActionPlaces
}

/** A key may be a contract in any spelling, or a denomination, whose capitals matter. */
function coinsOf({ coins }: RuleFile, { adapter }: SourceSettings): [string, CoinDetails][] {
  return Object.entries(coins).flatMap(([key, coin]) =>
    [adapter.spellAddress(key) ?? key, key].map((name): [string, CoinDetails] => [name, coin]),
  )
}

function appliesTo({ chain, sources }: RuleFile, { name, definition }: SourceSettings): boolean {
  return (chain ?? definition.chain) === definition.chain && (sources?.includes(name) ?? true)
}

/**
 * Earlier files win ties. A rule that one source cannot read, such as one with another chain's addresses,
 * is left out there, and is reported to its file only if none can.
 */
export function compileRules(files: RuleFile[], sources: SourceSettings[]): Rulebook[] {
  const books = sources.map((source) => {
    const own = files.filter((file) => appliesTo(file, source))
    const book: Rulebook = {
      source: source.name,
      rules: [],
      fees: [],
      native: Object.assign({}, ...own.map(({ native }) => native).reverse()),
      coins: Object.fromEntries(own.toReversed().flatMap((file) => coinsOf(file, source))),
      span: Math.max(0, ...own.map((file) => file.transaction_span ?? 0)),
      messageKey: own.find((file) => file.message_key)?.message_key,
    }
    return { source, book, own, compiler: new RowTestCompiler(source) }
  })
  type Path = (string | number)[]
  interface Compile {
    tests(tests: RowTest[], ...path: Path): CompiledTest[]
    action(rule: Rule, ...path: Path): ActionPlaces
  }
  const forEachSource = (
    file: RuleFile,
    add: (book: Rulebook, compile: Compile, source: SourceSettings) => void,
  ): void => {
    const readers = books.filter(({ own }) => own.includes(file))
    const problems: Parameters<RuleFile['report']>[] = []
    for (const { source, book, compiler } of readers) {
      let place: Path = []
      const compile: Compile = {
        tests: (tests, ...path) =>
          tests.map((test, index) => {
            place = [...path, index]
            return compiler.compile(test)
          }),
        action(rule, ...path) {
          place = path
          return compileAction(rule, compiler)
        },
      }
      try {
        add(book, compile, source)
      } catch (error) {
        if (!(error instanceof Unfit)) throw error
        problems.push([[...place, ...error.path], error.message])
      }
    }
    if (problems[0] && problems.length === readers.length) file.report(...problems[0])
  }
  for (const file of files) {
    forEachSource(file, (book, compile) => book.fees.push(...compile.tests(file.fees, 'fees')))
    for (const [index, rule] of file.rules.entries()) {
      forEachSource(file, (book, compile, source) => {
        const present = compile.tests(rule.present, 'rules', index, 'present')
        const absent = compile.tests(rule.absent, 'rules', index, 'absent')
        const action = compile.action(rule, 'rules', index)
        book.rules.push({ file, index, rule, present, absent, action, verified: isVerified(rule, source) })
      })
    }
  }
  for (const { book } of books) book.rules.sort((a, b) => b.rule.priority - a.rule.priority)
  return books.map(({ book }) => book)
}
