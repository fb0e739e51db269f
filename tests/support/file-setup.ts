import { afterAll } from 'vitest'
import { closeEverything } from './cleanup.ts'

afterAll(closeEverything)
