import { event, method } from '../abi/items.ts'
import type { AbiItem } from '../abi/types.ts'

const CALL = 'address to, uint256 value, bytes data, uint8 operation'
const SIGNED_CALL =
  `${CALL}, uint256 safeTxGas, uint256 baseGas, uint256 gasPrice, address gasToken, ` +
  'address refundReceiver, bytes signatures'

/** Safe 1.4 indexed the first parameter of these, which left their topics as they were. */
function inBothLayouts(name: string, inputs: string): AbiItem[] {
  return [event(name, inputs.replace(' ', ' indexed ')), event(name, inputs)]
}

/** Those of Safe 1.1 to 1.5. */
export const SAFE_EVENTS: AbiItem[] = [
  ...inBothLayouts('ExecutionSuccess', 'bytes32 txHash, uint256 payment'),
  ...inBothLayouts('ExecutionFailure', 'bytes32 txHash, uint256 payment'),
  ...inBothLayouts('AddedOwner', 'address owner'),
  ...inBothLayouts('RemovedOwner', 'address owner'),
  ...inBothLayouts('EnabledModule', 'address module'),
  ...inBothLayouts('DisabledModule', 'address module'),
  ...inBothLayouts('ChangedFallbackHandler', 'address handler'),
  ...inBothLayouts('ChangedGuard', 'address guard'),
  event('ChangedModuleGuard', 'address indexed moduleGuard'),
  event('ChangedThreshold', 'uint256 threshold'),
  event('ChangedMasterCopy', 'address masterCopy'),
  event('ExecutionFromModuleSuccess', 'address indexed module'),
  event('ExecutionFromModuleFailure', 'address indexed module'),
  event('ApproveHash', 'bytes32 indexed approvedHash, address indexed owner'),
  event('SignMsg', 'bytes32 indexed msgHash'),
  event('SafeReceived', 'address indexed sender, uint256 value'),
  event(
    'SafeSetup',
    'address indexed initiator, address[] owners, uint256 threshold, address initializer, address fallbackHandler',
  ),
  // Only the L2 edition has these two.
  event('SafeMultiSigTransaction', `${SIGNED_CALL}, bytes additionalInfo`),
  event('SafeModuleTransaction', `address module, ${CALL}`),
]

export const EXEC_TRANSACTION = method('execTransaction', SIGNED_CALL, 'bool success')

export const SAFE_FUNCTIONS: AbiItem[] = [
  EXEC_TRANSACTION,
  method('execTransactionFromModule', CALL, 'bool success'),
  method('execTransactionFromModuleReturnData', CALL, 'bool success, bytes returnData'),
  method('approveHash', 'bytes32 hashToApprove'),
]
