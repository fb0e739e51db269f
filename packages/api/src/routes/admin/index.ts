import { keyRoutes } from './keys.ts'

export const adminRoutes = [...keyRoutes]
