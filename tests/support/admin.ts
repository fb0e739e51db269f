import { expect } from 'vitest'
import type { Project, RunningCli } from './project.ts'
import { until } from './until.ts'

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

export type AdminClient = Awaited<ReturnType<typeof adminClient>>

/** Polls a job until it has ended, and gives it. */
export function jobEnded(admin: AdminClient, id: number) {
  return until(async () => {
    const { body: job } = await admin('GET', `/jobs/${id}`)
    return job.finished_at !== null && job
  })
}

/** Begins a job, and gives its result once it is done. */
export async function runJob(admin: AdminClient, path: string, body?: unknown) {
  const begun = await admin('POST', path, body)
  expect(begun.status, begun.text).toBe(202)
  const job = await jobEnded(admin, begun.body.id)
  expect(job).toMatchObject({ state: 'done', error: null })
  return job.result
}
