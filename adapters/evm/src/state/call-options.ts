/** What `evmCall` takes. */
export interface EvmCall<Given = readonly unknown[], Name = string, Args = readonly unknown[]> {
  address: string
  /** A JSON ABI, or a list of signatures. Its errors explain a revert. */
  abi: Given
  functionName: Name
  args?: Args
  /** The caller, for a function that looks at `msg.sender`. */
  from?: string
  /** Where no node has the state of the event's block, take the present answer. For values that never change. */
  acceptPresent?: boolean
}
