// Checks the boundaries between packages: node scripts/check-imports.js [ROOT]
import { fileURLToPath } from 'node:url'
import { circleProblems } from './imports/circles.js'
import { directionProblems } from './imports/direction.js'
import { entryPointProblems } from './imports/entry-points.js'
import { readProject } from './imports/project.js'
import { tableProblems } from './imports/tables.js'

const root = process.argv[2] ?? fileURLToPath(new URL('..', import.meta.url))
const project = readProject(root)
const { files } = project
const problems = [
  ...files.flatMap((file) => file.syntaxErrors),
  ...directionProblems(project),
  ...circleProblems(project),
  ...tableProblems(project),
  ...entryPointProblems(project),
]
if (files.length === 0) problems.push(`No source files in ${root}`)

process.stdout.write(`${problems.join('\n') || `Imports point the right way in ${files.length} files.`}\n`)
process.exitCode = problems.length > 0 ? 1 : 0
