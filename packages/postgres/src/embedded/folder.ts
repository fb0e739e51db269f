import { mkdirSync, realpathSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { writeDraft } from '#core/private-files'

/** Where the embedded server keeps its files. Only the owner of `root` can enter it. */
export interface ServerFolder {
  root: string
  /** The password and the port. */
  access: string
  log: string
  /** Belongs to the user that the server runs as. */
  home: string
  /** PostgreSQL's data directory. It appears only once it is complete. */
  data: string
}

export interface Access {
  password: string
  port: number
}

export const SUPERUSER = 'chainsink'

export function serverFolder(root: string): ServerFolder {
  const home = join(root, 'cluster')
  return { root, access: join(root, 'access.json'), log: join(root, 'server.log'), home, data: join(home, 'data') }
}

export function createServerFolder(dataDir: string): ServerFolder {
  const root = join(dataDir, 'postgres')
  const created = mkdirSync(root, { recursive: true, mode: 0o700 })
  // It lies beside the config, often in a repository, and holds a password.
  if (created) writeFileSync(join(root, '.gitignore'), '*\n')
  return serverFolder(realpathSync(root))
}

/** The same under every path that leads to the folder, and different for a copy of it. */
export function folderIdentity(path: string): string {
  const { dev, ino } = statSync(path, { bigint: true })
  return `${dev}-${ino}`
}

export function writeAccess(folder: ServerFolder, access: Access): void {
  renameSync(writeDraft(folder.access, access), folder.access)
}

export function connectionUrl({ password, port }: Access): string {
  return `postgresql://${SUPERUSER}:${password}@127.0.0.1:${port}/postgres`
}
