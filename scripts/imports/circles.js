// No file imports itself by way of others, not even for a type.
import { posix } from 'node:path'

export function circleProblems({ files, aliases }) {
  const graph = new Map(
    files.map(({ path, imports }) => [
      path,
      new Set(imports.map(({ specifier }) => resolve(path, specifier, aliases))),
    ]),
  )
  const problems = []
  const finished = new Set()
  const trail = []
  const visit = (path) => {
    if (finished.has(path) || !graph.has(path)) return
    if (trail.includes(path)) {
      problems.push(`Import circle: ${[...trail.slice(trail.indexOf(path)), path].join(' -> ')}`)
      return
    }
    trail.push(path)
    for (const imported of graph.get(path)) visit(imported)
    trail.pop()
    finished.add(path)
  }
  for (const path of graph.keys()) visit(path)
  return problems
}

/** The source file that a specifier names, from the root. Null for a dependency. */
function resolve(from, specifier, aliases) {
  if (specifier.startsWith('.')) return posix.join(posix.dirname(from), specifier)
  const pattern = Object.keys(aliases).find((alias) => alias.endsWith('*') && specifier.startsWith(alias.slice(0, -1)))
  const source = (aliases[specifier] ?? aliases[pattern])?.['chainsink-source']
  return source ? posix.normalize(source.replace('*', () => specifier.slice(pattern.length - 1))) : null
}
