import { expect } from 'vitest'
import type { Project, RunningCli } from './project.ts'

/** Makes a key through the CLI, after `init` or `start`. */
export async function createKey(project: Project, ...flags: string[]) {
  const { code, stdout, stderr } = await project.run('keys', 'create', ...flags)
  expect(code, stderr).toBe(0)
  return stdout.trim()
}

/** Gives a function that calls a path below `/v1/admin` with an admin key, by default a new one. */
export async function adminClient(project: Project, cli: RunningCli, key?: string) {
  const headers = {
    authorization: `Bearer ${key ?? (await createKey(project, '--admin'))}`,
    'content-type': 'application/json',
  }
  return (method: string, path: string, body?: unknown) =>
    cli.get(`/v1/admin${path}`, { method, headers, body: body === undefined ? undefined : JSON.stringify(body) })
}
