import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineSchema(program: Command): void {
  defineCommand(program, 'schema', "print the config's JSON Schema, for editors", ['schema > config.schema.json'])
    .option('--json', 'print JSON, as it does anyway')
    .action(async () => console.log(JSON.stringify(await (await import('#app/config-schema')).configJsonSchema())))
}
