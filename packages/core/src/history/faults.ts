import { ChainsinkError, describeError, type ErrorOptions } from '../errors.ts'

/** The service's fault, as opposed to the node's. In its message, "it" is the service. */
export class ServiceFault extends ChainsinkError {
  constructor(message: string, options?: ErrorOptions) {
    super('history_fault', message, options)
  }
}

/** It gave no usable answer, and may do better later. */
export class ServiceFailure extends ServiceFault {}

/** Its answer is not the node's, so nothing more is taken from it. */
export class Disagreement extends ServiceFault {}

/** Whatever a request to the service throws is a `ServiceFailure`. */
export async function askService<Result>(ask: () => Promise<Result> | Result, signal: AbortSignal): Promise<Result> {
  try {
    return await ask()
  } catch (cause) {
    signal.throwIfAborted()
    throw new ServiceFailure(describeError(cause), { cause })
  }
}
