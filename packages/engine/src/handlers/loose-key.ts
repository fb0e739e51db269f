import { snakeCase } from '#views'

/** The key that a typed view would show under this name, as `orderId` for `order_id`. Of several, always the same. */
export function looseKey(name: string, keys: string[]): string | undefined {
  return keys.filter((key) => snakeCase(key) === name || `arg_${snakeCase(key)}` === name).sort()[0]
}
