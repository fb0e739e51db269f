// CPU time and memory from /proc. Where there is none, every figure is undefined.
import { readFileSync } from 'node:fs'

const TICKS_PER_SECOND = 100

function proc(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch {
    return undefined
  }
}

/** The fields after the program's name, which may itself hold spaces. */
const statFields = (pid) => proc(pid, 'stat')?.split(') ').at(-1).split(' ').map(Number)

/** The process and its living descendants. */
export function processTree(pid) {
  const children = proc(pid, `task/${pid}/children`)?.match(/\d+/g) ?? []
  return [pid, ...children.map(Number).flatMap(processTree)]
}

function total(pid, figureOf) {
  const figures = processTree(pid).map(figureOf)
  return figures[0] === undefined ? undefined : figures.reduce((sum, figure = 0) => sum + figure)
}

/** User and system time of a process and its descendants, those that have ended included. */
export function cpuSeconds(root) {
  const ticksOf = (pid) =>
    statFields(pid)
      ?.slice(11, 15)
      .reduce((sum, ticks) => sum + ticks)
  const ticks = total(root, ticksOf)
  return ticks && ticks / TICKS_PER_SECOND
}

export function peakRssMiB(root) {
  return total(root, (pid) => {
    const kibibytes = proc(pid, 'status')?.match(/VmHWM:\s+(\d+)/)?.[1]
    return kibibytes && kibibytes / 1024
  })
}

/** Undefined when the backend is not one of this machine's processes, as in a container. */
export function postmasterOf(backendPid) {
  return proc(backendPid, 'comm')?.startsWith('post') ? statFields(backendPid)?.[1] : undefined
}

/** Returns a function that gives the CPU seconds used from now on. */
export function cpuMeter(pid) {
  const before = cpuSeconds(pid)
  return () => (before === undefined ? undefined : cpuSeconds(pid) - before)
}
