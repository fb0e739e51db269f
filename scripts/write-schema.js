// Writes the config's JSON Schema into the compiled package.
import { writeFileSync } from 'node:fs'
import { configJsonSchema } from '../dist/packages/app/src/config/json-schema.js'

writeFileSync(new URL('../dist/config.schema.json', import.meta.url), JSON.stringify(await configJsonSchema()))
