import { z } from 'zod'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { targetFields, targetsIn } from '../subscriptions/targets.ts'
import { AddressRule } from '../targets/address-rule.ts'
import { Link } from '../targets/link.ts'

export function openLink(given: object, rule = new AddressRule(true)) {
  const link = new Link(targetsIn(z.object(targetFields).parse(given))[0]!, { subscription: 'payments', rule })
  closeAtEnd(() => link.close())
  return { send: (...messages: any[]) => link.send(messages, new AbortController().signal) }
}

/** `args` is JSON text, so that it can hold what a number cannot. */
export function message(id: string, data: object = {}, args = '{}') {
  const fields = JSON.stringify({ source: 'near', ...data }).slice(0, -1)
  return { id, body: `{"id":"${id}","type":"event","status":"confirmed","data":${fields},"args":${args}}}` }
}
