import { randomBytes } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { storeSupply, storesToCount } from '#sink/tokens'
import { addAnalyst } from '#views'
import { address, START, type TestSource } from '../../packages/api/src/test/store.ts'
import { forgetSupply } from '../../packages/sink/src/tokens/supply.ts'
import { queryAt } from '../support/query.ts'
import { blockOf, type Move, openTokenStore } from '../support/token-store.ts'
import { until } from '../support/until.ts'

const HOUR = 3_600_000
const [COIN, ART] = [address('coin'), address('art')]
const HOLDERS = ['ann', 'bob', 'cat'].map(address)
const ANN = HOLDERS[0]!
const dayOf = (time: number) => new Date(time).toISOString().slice(0, 10)
/** Four blocks a day, and three days without any after block 12. */
const timeOf = (block: number) => START + (block + (block > 12 ? 12 : 0)) * 6 * HOUR

describe('the history of tokens, against a plain model', async () => {
  const store = await openTokenStore()
  const { db, lines, get, walk } = store
  const sources: Record<string, TestSource> = {}
  let moves: (Move & { source: string; block: number })[] = []
  let seed = 7
  function pick<Item>(items: Item[]) {
    seed = (seed * 48_271) % 2_147_483_647
    return items[seed % items.length]!
  }

  /** `eth` has a coin and a collection, and `hub` has currencies of their own. Small amounts often empty a balance. */
  async function mine(from: number, to: number, fork = '') {
    const kinds = {
      eth: [{ token: COIN }, { token: COIN }, { token: ART, tokenId: '1' }, { token: ART, tokenId: '2' }],
      hub: [{ token: 'native', tokenId: 'uatom' }, { token: 'native', tokenId: 'aevmos' }, { token: COIN }],
    }
    for (const [source, tokens] of Object.entries(kinds)) {
      const blocks = Array.from({ length: to - from + 1 }, (_, at) => {
        const made = [1, 2, 3, 4].map(() => ({
          ...pick<{ token: string; tokenId?: string }>(tokens),
          from: pick([null, ...HOLDERS]),
          to: pick([null, ...HOLDERS]),
          amount: pick([0n, 1n, 1n, 2n]) * (10n ** 30n + 1n),
        }))
        moves.push(...made.map((move) => ({ ...move, source, block: from + at })))
        return blockOf(from + at, timeOf(from + at), made, fork)
      })
      await sources[source]!.commit(blocks, to - 3)
    }
  }

  async function rewind(block: number) {
    moves = moves.filter((move) => move.block < block)
    for (const source of Object.values(sources)) await source.rewind(block)
  }

  const idOf = (move: (typeof moves)[number], merged: boolean) =>
    merged && move.source === 'eth' ? null : (move.tokenId ?? null)

  function balances(counts: (move: (typeof moves)[number]) => boolean, merged = false) {
    const sums = new Map<string, bigint>()
    for (const move of moves.filter(counts)) {
      for (const [holder, change] of [
        [move.from, -move.amount],
        [move.to, move.amount],
      ] as const) {
        const key = `${move.source} ${move.token} ${idOf(move, merged)} ${holder}`
        if (holder) sums.set(key, (sums.get(key) ?? 0n) + change)
      }
    }
    return [...sums]
  }
  const listed = (sums: [string, bigint][]) => sums.flatMap(([key, sum]) => (sum ? `${key} ${sum}` : [])).sort()

  function supply() {
    const tokenOf = (move: (typeof moves)[number]) => `${move.source} ${move.token} ${idOf(move, true)}`
    return [...new Set(moves.map(tokenOf))]
      .flatMap((token) => {
        const own = moves.filter((move) => tokenOf(move) === token)
        const rows: string[] = []
        for (let time = timeOf(own[0]!.block); dayOf(time) <= dayOf(timeOf(own.at(-1)!.block)); time += 24 * HOUR) {
          const sums = balances((move) => own.includes(move) && dayOf(timeOf(move.block)) <= dayOf(time), true).map(
            ([, sum]) => sum,
          )
          rows.push(
            `${token} ${dayOf(time)} ${sums.filter((sum) => sum > 0n).length} ${sums.reduce((a, b) => a + b, 0n)}`,
          )
        }
        return rows
      })
      .sort()
  }

  const sorted = async (sql: string, values?: unknown[]) => (await lines(sql, values)).sort()
  const expectSupply = async () =>
    expect(await sorted('select source, token, token_id, day, holders, supply from daily_token_supply')).toEqual(
      supply(),
    )
  const settle = async () => {
    for (const { lane } of Object.values(sources)) await storeSupply(db, lane)
  }
  const settled = () => lines(`select block_number from _v1_supply_marks where source = 'eth'`)

  beforeAll(async () => {
    for (const name of ['eth', 'hub']) sources[name] = await store.addSource(name)
    await mine(1, 17)
    await store.tell('eth', COIN, 'COIN', 6)
    await store.tell('eth', ART, 'ART', null)
    await store.tell('hub', 'native', 'ATOM', 6, 'uatom')
    await store.tell('hub', 'native', 'EVMOS', 18, 'aevmos')
  })

  it('counts holders and supply alike before and after they are stored, and through reorgs', async () => {
    await expectSupply()
    await settle()
    expect(await settled()).toEqual(['14'])
    await expectSupply()
    await mine(18, 21)
    await expectSupply()
    await settle()
    await rewind(20)
    await mine(20, 24, 'b')
    expect(await settled()).toEqual(['18'])
    await expectSupply()
    await rewind(16)
    await mine(16, 24, 'c')
    await expectSupply()
    await settle()
    expect(await settled()).toEqual(['21'])
    await expectSupply()
  })

  it('stores no count that a change to final transfers has overtaken', async () => {
    await mine(25, 28)
    const { lane } = sources.eth!
    const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`
    let storing: Promise<void> | undefined
    await db.transaction(async (tx) => {
      await tx.rows('select from _v1_supply_marks for update')
      storing = storeSupply(db, lane)
      await until(async () => (await db.rows(waiting)).length > 0)
      await forgetSupply(tx, lane, '23')
    })
    await storing
    expect(await settled()).toEqual(['21'])
    await rewind(25)
    await expectSupply()
  })

  it('counts a source once it has caught up, and while enough transfers are new', async () => {
    await mine(25, 28)
    expect(await storesToCount(db, 1)).toEqual([])
    await db.rows(`insert into _progress (version_id, source, state, caught_up_at) values (1, 'eth', 'live', now())`)
    expect([await storesToCount(db, 16), await storesToCount(db, 17)]).toEqual([[{ storeId: 1, source: 'eth' }], []])
    await rewind(25)
  })

  it.each([0, 1, 5, 12, 13, 20, 24])('gives the balances after block %i, and at its time', async (block) => {
    const columns = 'select source, token, token_id, holder, amount'
    expect(await sorted(`${columns} from balances_at($1)`, [new Date(timeOf(block))])).toEqual(
      listed(balances((move) => move.block <= block)),
    )
    expect(await sorted(`${columns} from balances_at($1)`, [new Date(timeOf(block) - 1)])).toEqual(
      listed(balances((move) => move.block < block)),
    )
    expect(await sorted(`${columns} from balances_at_block('hub', ${block})`)).toEqual(
      listed(balances((move) => move.source === 'hub' && move.block <= block)),
    )
  })

  it('refuses a source or a block that is not indexed', async () => {
    await expect(lines(`select * from balances_at_block('etg', 1)`)).rejects.toThrow('No block of source "etg"')
    await expect(lines(`select * from balances_at_block('eth', 25)`)).rejects.toThrow('is not indexed yet')
    expect(await lines('select * from balances_at(null)')).toEqual([])
  })

  it("gives a holder's balance for every day, through next_day", async () => {
    for (const day of ['2024-05-01', '2024-05-05', '2024-05-08', '2030-01-01']) {
      const sql = `select source, token, token_id, holder, amount from daily_balances
        where day <= $1 and (next_day > $1) is not false and amount <> 0`
      expect(await sorted(sql, [day])).toEqual(listed(balances((move) => dayOf(timeOf(move.block)) <= day)))
    }
  })

  it.each(['token_transfers', 'token_balances', 'daily_balances', 'balances_at(now())'])(
    "joins each row of %s to its own token's decimals",
    async (view) => {
      const wrong = 'whole_amount * 10::numeric ^ decimals <> amount or (whole_amount is null) <> (decimals is null)'
      expect(
        await sorted(
          `select distinct source, symbol, decimals, case source when 'hub' then token_id end, (${wrong}) is true from ${view}`,
        ),
      ).toEqual([
        'eth ART null null f',
        'eth COIN 6 null f',
        'hub ATOM 6 uatom f',
        'hub EVMOS 18 aevmos f',
        'hub null null null f',
      ])
    },
  )

  it('neither loses nor doubles a row in those joins', async () => {
    expect(await lines('select count(*) from token_transfers')).toEqual([String(moves.length)])
    expect(await sorted('select source, token, token_id, holder, amount from token_balances')).toEqual(
      listed(balances(() => true)),
    )
  })

  it('serves the same by token and by account', async () => {
    const days = await walk('/v1/tokens/native/history?token_id=uatom&order=asc&limit=3')
    expect(days.map((row) => `hub native uatom ${row.day} ${row.holders} ${row.supply}`)).toEqual(
      supply().filter((row) => row.includes('uatom')),
    )
    const own = moves.filter(({ tokenId }) => tokenId === 'uatom')
    expect(days.reduce((sum, row) => sum + row.transfers, 0)).toBe(own.length)
    expect(days.reduce((sum, row) => sum + BigInt(row.volume), 0n)).toBe(
      own.reduce((sum, { amount }) => sum + amount, 0n),
    )
    expect(days.map((row) => row.whole_supply)).toEqual(
      await lines(`select whole_supply from daily_token_supply where token_id = 'uatom' order by day`),
    )

    const written = `0x${ANN.slice(2).toUpperCase()}`
    const history = await walk(`/v1/accounts/${written}/history?from_day=2024-05-02&to_day=2024-05-08&limit=4`)
    expect(
      history.map((row) => `${row.day} ${row.symbol} ${row.received} ${row.sent} ${row.amount} ${row.whole_amount}`),
    ).toEqual(
      await lines(`select day, symbol, received, sent, amount, whole_amount from daily_balances
        where holder = '${ANN}' and day between '2024-05-02' and '2024-05-08' order by day desc, source desc, token desc, token_id desc`),
    )

    const atBlock5 = listed(balances((move) => move.block <= 5))
    const served = async (path: string) =>
      (await walk(`${path}&limit=2`))
        .map((row) => `${row.source} ${row.token} ${row.token_id} ${row.holder} ${row.amount}`)
        .sort()
    const coins = atBlock5.filter((row) => row.startsWith(`eth ${COIN}`))
    for (const at of ['at_block=5', `at_time=${timeOf(5) / 1000}`]) {
      expect(await served(`/v1/tokens/${COIN}/holders?source=eth&${at}`)).toEqual(coins)
      const [, , , holder, amount] = coins[0]!.split(' ')
      expect((await get(`/v1/tokens/${COIN}/balances/${holder}?source=eth&${at}`)).body.amount).toBe(amount)
    }
    expect(await served(`/v1/accounts/${written}/balances?at_time=${timeOf(5) / 1000}`)).toEqual(
      atBlock5.filter((row) => row.includes(ANN)),
    )
    expect((await get(`/v1/tokens/${COIN}/balances/${ANN}?source=eth&at_time=2020-01-01`)).body.amount).toBe('0')
  })

  it.each([
    [`/v1/accounts/${ANN}/balances?at_block=5`, 'needs one source'],
    [`/v1/accounts/${ANN}/balances?source=eth&at_block=99`, 'must be an indexed block'],
    [`/v1/accounts/${ANN}/balances?source=eth&at_block=5&at_time=2024-05-01`, 'cannot be combined'],
    [`/v1/accounts/${ANN}/history?from_day=2024-02-30`, 'must be a date'],
    [`/v1/accounts/${ANN}/history?from_day=2024-05-02&to_day=2024-05-01`, 'must not be after'],
    [`/v1/tokens/${COIN}/history`, 'must say which is meant'],
    [`/v1/tokens/${ART}/history?token_id=1`, 'must be left out'],
  ])('refuses %s', async (path, message) => {
    const { status, body } = await get(path)
    expect([status, body.error.message]).toEqual([400, expect.stringContaining(message)])
  })

  const role = `analyst_${randomBytes(6).toString('hex')}`
  afterAll(() =>
    db.rows(`do $$ begin drop owned by ${role}; drop role ${role}; exception when undefined_object then end $$`),
  )

  it("answers an analyst's login, whatever its search path", async () => {
    const url = new URL(store.database.url)
    url.password = (await addAnalyst(db, role))!
    url.username = role
    const relations = ['balances_at(now())', `balances_at_block('eth', 3)`, 'daily_balances', 'daily_token_supply']
    const counts = relations.map((relation, at) => `(select count(*) > 0 from chainsink.${relation}) as found${at}`)
    const [row] = await queryAt(url.href, `set search_path = ''; select ${counts}, chainsink.address('Alice')`)
    expect(Object.values(row)).toEqual([true, true, true, true, 'alice'])
  })
})
