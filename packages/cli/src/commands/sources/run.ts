import { printable } from '#app/logging'
import type { BlockSpan } from '#core'
import { type BalanceVerdict, rescan as rescanBlocks, type SourceVerdict, verify as verifySources } from '#engine/jobs'
import { rescanRequest, verifyRequest } from '#sink/admin'
import { pauseSource } from '#sink/lanes'
import { type ControlOptions, print, readRequest, withAdminLog, withEngine } from '../../control.ts'

const FINDINGS_SHOWN = 50
const BALANCES_SHOWN = 3

export async function pause(verb: 'pause' | 'resume', source: string, options: ControlOptions): Promise<void> {
  await withAdminLog(options, `${verb}Source`, { source }, ({ db }) => pauseSource(db, source, verb === 'pause'))
  console.log(`Source ${source} is ${verb}d.`)
}

export async function rescan(options: ControlOptions): Promise<void> {
  const request = readRequest(rescanRequest, options)
  const result = await withEngine(options, 'rescan', request, (context, signal) =>
    rescanBlocks(context, request, signal),
  )
  print(options, result, ({ source, rows, changed }) => [
    `${source}: rescanned ${blocks(result)}${changed ? '' : '; nothing differed'}`,
    ...Object.entries(rows)
      .filter(([, { added, removed }]) => added + removed > 0)
      .map(([view, { added, removed }]) => `  ${view}: ${removed} removed, ${added} added`),
  ])
}

export async function verify(options: ControlOptions): Promise<void> {
  const request = readRequest(verifyRequest, options)
  const verdict = await withEngine(options, 'verify', request, (context, signal) =>
    verifySources(context, request, signal),
  )
  const remedy = request.repair
    ? 'The node answers differently from one time to the next.'
    : 'Add --repair to rescan them.'
  print(options, verdict, ({ sources, balances = [] }) => [
    ...sources.flatMap(verdictLines),
    ...(sources.every(({ ok }) => ok) ? [] : [`Differences remain. ${remedy}`]),
    ...balances.flatMap(balanceLines).map(printable),
  ])
  if (!verdict.ok) process.exitCode = 1
}

function verdictLines(verdict: SourceVerdict): string[] {
  const { source, findings, rows, wrong_balances: wrongBalances, reorganised } = verdict
  const differed = findings.length > 0 || Boolean(wrongBalances)
  const outcome = verdict.ok ? (differed ? 'repaired' : 'no difference') : 'differs'
  return [
    `${source}: compared ${verdict.blocks_compared} of ${blocks(verdict)}: ${outcome}`,
    ...findings.slice(0, FINDINGS_SHOWN).map((finding) => `  ${finding.kind} in ${blocks(finding)}`),
    ...(findings.length > FINDINGS_SHOWN ? ['  and more: see --json'] : []),
    ...Object.entries(rows).map(([view, { missing, extra }]) => `  ${view}: ${missing} missing, ${extra} extra`),
    ...(wrongBalances ? [`  balances: ${wrongBalances} not the sum of their transfers`] : []),
    ...(reorganised ? [`  not compared, after a reorg that indexing will undo: ${blocks(reorganised)}`] : []),
  ]
}

function balanceLines(verdict: BalanceVerdict): string[] {
  const { source, balances_compared: compared, tokens, not_compared: notCompared, error } = verdict
  const outcome = tokens.length > 0 ? 'differs' : 'no difference'
  const heading =
    compared > 0 ? `compared ${compared} balances with the chain: ${outcome}` : 'has no balance to compare'
  return [
    `${source}: ${error === null ? heading : `balances could not be compared: ${error}`}`,
    ...tokens.flatMap(({ token, symbol, compared: sampled, differences, explanation }) => [
      `  ${token}${symbol ? ` (${symbol})` : ''}: ${differences.length} of ${sampled} differ`,
      ...differences
        .slice(0, BALANCES_SHOWN)
        .map(
          ({ holder, token_id: id, block, indexed, chain }) =>
            `    ${holder}${id === null ? '' : `, id ${id},`} at block ${block}: ${indexed} indexed, ${chain} on the chain`,
        ),
      `    Likely reason: ${explanation}`,
    ]),
    ...notCompared.map((token) => `  ${token}: not compared, since the chain gives no such balance`),
  ]
}

function blocks({ from, to }: BlockSpan): string {
  return from === to ? `block ${from}` : `blocks ${from} to ${to}`
}
