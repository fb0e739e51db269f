import type { Queryable } from '#postgres'
import type { ActivityDetail } from './activity.ts'
import { literal } from './precheck.ts'
import { type CompiledRule, foundSql, labelling, type Rulebook, rolesOf, ruleSql } from './rulebook.ts'
import type { RuleFile } from './rules.ts'
import { contextSql, detailSql, partiesSql } from './sql.ts'

export interface RuleOutcome {
  /** Such as `rules[0]`. */
  rule: string
  type: string
  matches: boolean
  checks: { passed: boolean; reason: string }[]
  /** The rule that decides the label in its place, as `FILE rules[N]`. */
  beaten_by: string | null
}

export interface Trial {
  source: string
  account: string
  activity: ActivityDetail
  rules: RuleOutcome[]
}

type Ask = (sql: string) => boolean

/** A missing row is explained by the first step that no row passes. */
function checksOf({ rule, present, absent }: CompiledRule, ask: Ask): RuleOutcome['checks'] {
  const rows = [...present, ...absent].map((test) => {
    const failed = test.steps.map((_, at) => ask(foundSql(test, at + 1))).indexOf(false)
    const words = (count: number): string =>
      test.steps
        .slice(0, count)
        .map((step) => step.words)
        .join(' ')
    const wanted = present.includes(test)
    if (failed < 0)
      return { passed: wanted, reason: `found ${words(Infinity)}${wanted ? '' : ', which must be absent'}` }
    const reason = failed === 0 ? `no ${words(1)}` : `found ${words(failed)}, but none ${test.steps[failed]?.words}`
    return { passed: !wanted, reason }
  })
  const roles = rolesOf(rule).map(({ sql, words, wanted }) => {
    const holds = ask(sql)
    return { passed: holds === wanted, reason: `the account has ${holds ? '' : 'not '}${words}` }
  })
  return [...rows, ...roles]
}

function outcomesOf(book: Rulebook, file: RuleFile, ask: Ask): RuleOutcome[] {
  const [winner] = labelling(book).filter((rule) => ask(ruleSql(rule)))
  return file.rules.map(({ type }, index) => {
    const compiled = book.rules.find((rule) => rule.file === file && rule.index === index)
    const unfit = {
      passed: false,
      reason: `its chain, sources, addresses or signatures do not fit source "${book.source}"`,
    }
    const matches = compiled !== undefined && ask(ruleSql(compiled))
    return {
      rule: `rules[${index}]`,
      type,
      matches,
      checks: compiled ? checksOf(compiled, ask) : [unfit],
      beaten_by:
        matches && !compiled.rule.action_only && winner && winner !== compiled
          ? `${winner.file.name} rules[${winner.index}]`
          : null,
    }
  })
}

/**
 * How the rules of `file`, which is among those of `book`, fare for each account of an indexed transaction.
 * It runs the view's own SQL, and changes nothing. Null when the source does not have the transaction.
 */
export async function tryRules(db: Queryable, book: Rulebook, file: RuleFile, hash: string): Promise<Trial[] | null> {
  const own = `source = ${literal(book.source)} and tx_hash = ${literal(hash)}`
  const blocks = await db.rows<{ block_number: string }>(
    `select block_number from events where ${own} union select block_number from transactions where ${own}`,
  )
  if (blocks.length === 0) return null
  // A first pass without answers collects the questions.
  const asked = new Set<string>()
  outcomesOf(book, file, (sql) => asked.add(sql).size === 0)
  const questions = [...asked]
  const rows = await db.rows<{ account: string; activity: ActivityDetail; answers: boolean[] }>(
    `select account, ${detailSql([book])} as activity,
       (${contextSql([book])} select array[${questions}]::boolean[]) as answers
     from (${partiesSql([book], `${own} and block_number in (${blocks.map((row) => row.block_number)})`)}) p
     order by account`,
  )
  return rows.map(({ account, activity, answers }) => ({
    source: book.source,
    account,
    activity,
    rules: outcomesOf(book, file, (sql) => answers[questions.indexOf(sql)] === true),
  }))
}
