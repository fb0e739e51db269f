/** `base` with some members replaced or added. Whatever else it has, now or in a later release, is passed on to it. */
export function overlay<Base extends object, Changes extends object>(base: Base, changes: Changes): Base & Changes {
  return new Proxy(base, {
    get(target, key) {
      if (Object.hasOwn(changes, key)) return Reflect.get(changes, key)
      const value = Reflect.get(target, key)
      return typeof value === 'function' ? value.bind(target) : value
    },
  }) as Base & Changes
}
