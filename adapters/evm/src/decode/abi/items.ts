import type { AbiItem, AbiParameter } from './types.ts'

/** The built-in ABIs are written with these, so that they need no parser. */

function parameters(list: string): AbiParameter[] {
  return (list ? list.split(', ') : []).map((parameter) => {
    const words = parameter.split(' ')
    return { type: words[0] as string, name: words.at(-1) as string, indexed: words[1] === 'indexed' }
  })
}

export const event = (name: string, inputs: string): AbiItem => ({ type: 'event', name, inputs: parameters(inputs) })

export function method(name: string, inputs: string, outputs = ''): AbiItem {
  return { type: 'function', name, inputs: parameters(inputs), outputs: parameters(outputs) }
}
