/** A buffer is a value that is not valid UTF-8. */
export type Attribute = [key: string, value: string | Buffer | null]

export interface Event {
  type: string
  attributes: Attribute[]
}

/** The release of the application, which decides what it emits. How a node spells that is its own matter. */
export interface Application {
  /**
   * `0.42` has no `coin_spent`. `0.44` keeps no events of a failed transaction, and names no fee payer.
   * `0.47` keeps the fee's events. `0.50` adds `msg_index`, and empties `log`.
   */
  sdk: '0.42' | '0.44' | '0.47' | '0.50'
  /** Terra's own module writes `contract_address`, and repeats each `wasm` event as `from_contract`. */
  wasm: 'wasmd' | 'columbus-5'
}

export interface BalanceChange {
  holder: string
  denom: string
  amount: bigint
}

/** Something that a message or a block does: the events that it emits, and what it does to bank balances. */
export interface Effect {
  events(app: Application): Event[]
  changes: BalanceChange[]
}

/** Pairs can repeat a key. */
export type Attributes = Attribute[] | Record<string, Attribute[1]>

export type Share = [holder: string, coins: string]

const pairsOf = (attributes: Attributes): Attribute[] =>
  Array.isArray(attributes) ? attributes : Object.entries(attributes)

const plain = (type: string, attributes: Attributes): Event => ({ type, attributes: pairsOf(attributes) })

/** Reads a list such as `5uluna,7ibc/27A6`. */
export function coinList(coins: string): { amount: string; denom: string }[] {
  return [...coins.matchAll(/(\d+)([^,]+)/g)].map(([, amount = '', denom = '']) => ({ amount, denom }))
}

/** An event that moves nothing. */
export function event(type: string, attributes: Attributes = []): Effect {
  return { events: () => [plain(type, attributes)], changes: [] }
}

function movement(inputs: Share[], outputs: Share[], events: Effect['events']): Effect {
  const changes = (shares: Share[], sign: bigint): BalanceChange[] =>
    shares.flatMap(([holder, coins]) =>
      coinList(coins).map(({ amount, denom }) => ({ holder, denom, amount: sign * BigInt(amount) })),
    )
  return {
    events: (app) => events(app).filter(({ type }) => app.sdk !== '0.42' || type === 'transfer' || type === 'message'),
    changes: [...changes(inputs, -1n), ...changes(outputs, 1n)],
  }
}

const spent = (spender: string, amount: string): Event => plain('coin_spent', { spender, amount })
const received = (receiver: string, amount: string): Event => plain('coin_received', { receiver, amount })

export function moveCoins(sender: string, recipient: string, amount: string): Effect {
  return movement([[sender, amount]], [[recipient, amount]], () => [
    spent(sender, amount),
    received(recipient, amount),
    plain('transfer', { recipient, sender, amount }),
    plain('message', { sender }),
  ])
}

/** A delegation or the end of an unbonding, which has no `transfer` event. */
export function stakeCoins(from: string, to: string, amount: string): Effect {
  return movement([[from, amount]], [[to, amount]], () => [spent(from, amount), received(to, amount)])
}

export function mintCoins(minter: string, amount: string): Effect {
  return movement([], [[minter, amount]], () => [received(minter, amount), plain('coinbase', { minter, amount })])
}

export function burnCoins(burner: string, amount: string): Effect {
  return movement([[burner, amount]], [], () => [spent(burner, amount), plain('burn', { burner, amount })])
}

export function splitCoins(inputs: Share[], outputs: Share[]): Effect {
  return movement(inputs, outputs, ({ sdk }) => [
    ...inputs.flatMap(([sender, amount]) => [spent(sender, amount), plain('message', { sender })]),
    ...outputs.flatMap(([recipient, amount]) => [
      received(recipient, amount),
      plain('transfer', { recipient, ...(sdk === '0.50' && { sender: inputs[0]?.[0] ?? '' }), amount }),
    ]),
  ])
}

/** The attributes that a contract returns, or with `name` its custom event `wasm-NAME`. */
export function wasm(contract: string, attributes: Attributes, name?: string): Effect {
  const type = name === undefined ? 'wasm' : `wasm-${name}`
  const events = (app: Application): Event[] => {
    if (app.wasm === 'wasmd') return [plain(type, [['_contract_address', contract], ...pairsOf(attributes)])]
    const all: Attribute[] = [['contract_address', contract], ...pairsOf(attributes)]
    return [plain(type, all), plain('from_contract', all)]
  }
  return { events, changes: [] }
}

/** What the chain itself says before a contract runs. */
export function executed(sender: string, contract: string): Effect {
  const events = (app: Application): Event[] => [
    app.wasm === 'wasmd'
      ? plain('execute', { _contract_address: contract })
      : plain('execute_contract', { sender, contract_address: contract }),
  ]
  return { events, changes: [] }
}

/** One contract calls another. wasmd sorts the attributes of every event under such a call by key. */
export function subcall(caller: string, contract: string, ...effects: Effect[]): Effect {
  const all = [executed(caller, contract), ...effects]
  const sorted = ({ type, attributes }: Event): Event => ({
    type,
    attributes: attributes.toSorted(([a], [b]) => Number(a > b) - Number(a < b)),
  })
  return {
    events: (app) => {
      const events = all.flatMap((effect) => effect.events(app))
      return app.wasm === 'wasmd' ? events.filter(({ type }) => type !== 'message').map(sorted) : events
    },
    changes: all.flatMap(({ changes }) => changes),
  }
}
