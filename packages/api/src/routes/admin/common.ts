import { z } from 'zod'

export const ADMIN = { tag: 'Admin', access: 'admin' } as const

export const time = z.iso.datetime()

export function listOf(item: z.ZodType): z.ZodType {
  return z.object({ data: z.array(item) })
}
