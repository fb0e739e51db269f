// Imports between packages point one way.

/** What each package may import besides itself. `adapters` stands for any one adapter. */
const ALLOWED = {
  core: [],
  adapters: ['core'],
  postgres: ['core'],
  sink: ['core', 'postgres'],
  query: ['core', 'postgres', 'sink'],
  views: ['core', 'postgres', 'sink', 'query'],
  delivery: ['core', 'postgres', 'sink', 'query'],
  engine: ['core', 'postgres', 'sink', 'query', 'views'],
  client: [],
  dashboard: ['client'],
  api: ['core', 'postgres', 'sink', 'query', 'views', 'delivery', 'dashboard'],
  app: ['core', 'adapters', 'postgres', 'sink', 'query', 'views', 'engine', 'delivery', 'api'],
  cli: ['core', 'postgres', 'sink', 'query', 'views', 'engine', 'delivery', 'api', 'app'],
  // A simulated node that shared code with an adapter would share its mistakes.
  devnet: ['core'],
}

const layerOf = (name) => name.split('/')[0]

export function* directionProblems({ files }) {
  for (const file of files) {
    const allowed = ALLOWED[layerOf(file.package)]
    if (!allowed) {
      yield `${file.path}: add the package ${file.package} to scripts/imports/direction.js`
      continue
    }
    for (const imported of file.imports) {
      const target = imported.package
      // A path into node_modules breaks once the package is installed, but types are gone by then.
      if (target === 'node_modules' && imported.typeOnly) continue
      if (target === null || target === file.package || allowed.includes(layerOf(target))) continue
      yield `${file.placeOf(imported)}: ${file.package} may not import ${target} ("${imported.specifier}")`
    }
  }
}
