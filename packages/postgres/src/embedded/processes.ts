import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { hasCode } from '#core/private-files'

export function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return hasCode(error, 'EPERM')
  }
}

/** Empty once the process has ended, even if nobody has reaped it. */
export function commandLine(pid: number): string {
  if (process.platform === 'linux') {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8')
    } catch {
      return ''
    }
  }
  const [command, ...args]: [string, ...string[]] =
    process.platform === 'win32'
      ? ['powershell', '-NoProfile', '-Command', `(Get-CimInstance Win32_Process -Filter ProcessId=${pid}).CommandLine`]
      : ['ps', '-ww', '-o', 'args=', '-p', String(pid)]
  return spawnSync(command, args, { encoding: 'utf8', windowsHide: true }).stdout ?? ''
}
