import type { AntelopeConfig, AntelopeContract } from '../config.ts'
import { OTHER_MOVES, TOKEN_ACTIONS } from '../decode/tokens.ts'
import type { Action } from '../raw.ts'

/** The actions worth keeping of `address = "*"`, where keeping all would archive the whole chain. */
function actionsOfAnyAccount({ events, standard, abi }: AntelopeContract): string[] {
  const token = standard ? TOKEN_ACTIONS : []
  if (events) return [...events.map((event) => event.split('::').at(-1) as string), ...token]
  if (!standard && !abi) return ['*']
  return [...token, ...(abi ?? []).flatMap(({ file }) => file.actions.map(({ name }) => name))]
}

function contractSelectors(contract: AntelopeContract): string[] {
  return contract.address.flatMap((account) => {
    const names = account === '*' ? actionsOfAnyAccount(contract) : ['*']
    const scopes = contract.scopes ?? ['*']
    return [
      ...(contract.actions === false ? [] : names.map((name) => `actions/${account}/${name}`)),
      ...(contract.notifications ? names.map((name) => `notifications/${account}/${name}`) : []),
      ...(contract.tables ?? []).flatMap((table) => scopes.map((scope) => `rows/${account}/${table}/${scope}`)),
    ]
  })
}

export function selectorsOf({ contracts, transactions }: Pick<AntelopeConfig, 'contracts' | 'transactions'>): string[] {
  const parties = transactions === true ? ['*'] : transactions || []
  return [...new Set([...contracts.flatMap(contractSelectors), ...parties.map((party) => `transactions/${party}`)])]
}

type Tree = Map<string, Tree>

function holds(tree: Tree | undefined, path: string[], at = 0): boolean {
  if (!tree || at === path.length) return tree !== undefined
  return holds(tree.get(path[at] as string), path, at + 1) || holds(tree.get('*'), path, at + 1)
}

/** Selectors as tests that are quick enough to put to every trace and row of a chain. */
export class FetchScope {
  private readonly actions: Tree | undefined
  private readonly notifications: Tree | undefined
  private readonly rows: Tree | undefined
  private readonly parties: Tree | undefined

  constructor(selectors: readonly string[]) {
    const root: Tree = new Map()
    for (const selector of selectors) {
      let tree = root
      for (const segment of selector.split('/')) {
        if (!tree.has(segment)) tree.set(segment, new Map())
        tree = tree.get(segment) as Tree
      }
    }
    this.actions = root.get('actions')
    this.notifications = root.get('notifications')
    this.rows = root.get('rows')
    this.parties = root.get('transactions')
  }

  get wantsRows(): boolean {
    return this.rows !== undefined
  }

  get wantsTransactions(): boolean {
    return this.parties !== undefined
  }

  get wantsNotifications(): boolean {
    return this.notifications !== undefined
  }

  get wantsEveryBlock(): boolean {
    return holds(this.parties, ['*'])
  }

  /** A token's other moves come with its transfers: selectors of their own would outdate every archive of `"*"`. */
  private action(account: string, name: string): boolean {
    return holds(this.actions, [account, name]) || (OTHER_MOVES.includes(name) && this.action(account, 'transfer'))
  }

  private notification(receiver: string, account: string, name: string): boolean {
    return holds(this.notifications, [receiver, name]) || holds(this.notifications, [account, name])
  }

  row(account: string, table: string, scope: string): boolean {
    return holds(this.rows, [account, table, scope])
  }

  /** An action, or a notification of one. */
  trace({ receiver, account, name }: Pick<Action, 'receiver' | 'account' | 'name'>): boolean {
    return receiver === account ? this.action(account, name) : this.notification(receiver, account, name)
  }

  transaction(parties: string[]): boolean {
    return this.wantsEveryBlock || parties.some((party) => holds(this.parties, [party]))
  }

  /** Any account can send a notification, and its ABI is the one that reads it. */
  needsAbi(account: string): boolean {
    return this.wantsNotifications || holds(this.actions, [account]) || holds(this.rows, [account])
  }
}
