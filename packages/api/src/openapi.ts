import { readFileSync } from 'node:fs'
import { z } from 'zod'
import { packagePath } from '#core'
import { needsKey } from './access/gate.ts'
import { errorSchema } from './errors.ts'
import type { Route } from './route.ts'

type Schema = z.core.JSONSchema.BaseSchema

/** The OpenAPI 3.1 document of the routes, served under `serverUrl`. */
export function describeApi(
  routes: readonly Route[],
  serverUrl: string,
  requireKey: boolean,
  errors: z.ZodType = errorSchema,
): object {
  const { version, description } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'))
  const paths: Record<string, object> = {}
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method ?? 'get']: operation(route, requireKey) }
  return {
    openapi: '3.1.0',
    info: { title: 'chainsink', version, description },
    servers: [{ url: serverUrl }],
    paths,
    components: {
      responses: { Error: { description: 'What went wrong.', content: json(errors, 'output') } },
      securitySchemes: {
        bearer: { type: 'http', scheme: 'bearer' },
        apiKey: { type: 'apiKey', in: 'header', name: 'X-Api-Key' },
      },
    },
  }
}

function operation(route: Route, requireKey: boolean): object {
  const { response, body } = route
  const content =
    typeof response === 'string' ? { [response]: { schema: { type: 'string' } } } : json(response, 'output')
  return {
    operationId: route.name,
    tags: [route.tag],
    summary: route.summary,
    description: route.description,
    security: needsKey(route.access, requireKey) ? [{ bearer: [] }, { apiKey: [] }] : undefined,
    parameters: [...parameters(route.params, 'path'), ...parameters(route.query, 'query')],
    requestBody: body && { required: true, content: json(body, 'input') },
    responses: {
      [route.status ?? 200]: { description: route.summary, content },
      default: { $ref: '#/components/responses/Error' },
    },
  }
}

function parameters(object: z.ZodObject | undefined, place: 'path' | 'query'): object[] {
  return Object.entries<z.ZodType>(object?.shape ?? {}).map(([name, field]) => {
    const { description, ...schema } = jsonSchema(field, 'input')
    // An object's keys are sent as parameters of their own, and explorers would invent some.
    const keys = schema.type === 'object' && { style: 'form', explode: true, example: {} }
    return { name, in: place, description, required: !field.safeParse(undefined).success, schema, ...keys }
  })
}

function json(schema: z.ZodType, io: 'input' | 'output'): object {
  return { 'application/json': { schema: jsonSchema(schema, io) } }
}

function jsonSchema(schema: z.ZodType, io: 'input' | 'output'): Schema {
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, {
    io,
    unrepresentable: 'any',
    override({ jsonSchema }) {
      // Bounds that only say "an integer" would be shown as examples.
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum
      if (jsonSchema.format) delete jsonSchema.pattern
      // Later releases may add to a reply.
      if (io === 'output' && jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties
    },
  })
  return rest
}
