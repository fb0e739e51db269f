import { Name, UInt64 } from '@wharfkit/antelope'
import type { RowSpec } from './chain.ts'
import type { ActionSpec } from './traces.ts'
import { Writer } from './writer.ts'

/** The actions and rows of one symbol of an eosio.token contract. */
export class SimulatedToken {
  readonly account: string
  readonly symbol: string
  readonly precision: number
  private readonly code: bigint

  constructor(account: string, symbol: string, precision = 4) {
    this.account = account
    this.symbol = symbol
    this.precision = precision
    this.code = Buffer.from(symbol.padEnd(8, '\0')).readBigUInt64LE()
  }

  create(issuer: string): ActionSpec {
    return this.action('create', [this.account], this.asset(new Writer().name(issuer), 2n ** 62n - 1n))
  }

  issue(to: string, amount: bigint, issuer = to): ActionSpec {
    return this.action('issue', [issuer], this.asset(new Writer().name(to), amount).bytes(''))
  }

  retire(amount: bigint, actors: string[]): ActionSpec {
    return this.action('retire', actors, this.asset(new Writer(), amount).bytes(''))
  }

  transfer(from: string, to: string, amount: bigint, memo: string | Uint8Array = ''): ActionSpec {
    const data = this.asset(new Writer().name(from).name(to), amount).bytes(memo)
    return { ...this.action('transfer', [from], data), notify: [from, to].filter((name) => name !== this.account) }
  }

  balanceRow(holder: string, amount: bigint): RowSpec {
    const value = this.asset(new Writer(), amount).finish()
    return { code: this.account, scope: holder, table: 'accounts', key: this.code, payer: holder, value }
  }

  statRow(issuer: string): RowSpec {
    const value = this.asset(this.asset(new Writer(), 0n), 2n ** 62n - 1n).name(issuer)
    const scope = String(Name.from(UInt64.from(String(this.code))))
    return { code: this.account, scope, table: 'stat', key: this.code, value: value.finish() }
  }

  private asset(writer: Writer, amount: bigint): Writer {
    return writer.asset(amount, this.precision, this.symbol)
  }

  private action(name: string, actors: string[], data: Writer): ActionSpec {
    return { account: this.account, name, actors, data: data.finish() }
  }
}
