import { SAFE_EVENTS, SAFE_FUNCTIONS } from '../safe/abi.ts'
import { event, method } from './items.ts'
import type { AbiItem } from './types.ts'

export const TOKEN_STANDARDS = ['erc20', 'erc721', 'erc1155', 'weth'] as const
export const STANDARDS = [...TOKEN_STANDARDS, 'safe'] as const
export type Standard = (typeof STANDARDS)[number]

/** Written out, so that the token standards need no hashing library. */
export const KNOWN_TOPICS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    'Transfer(address,address,uint256)': '0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef',
    'Approval(address,address,uint256)': '0x8c5be1e5ebec7d5bd14f71427d1e84f3dd0314c0f7b2291e5b200ac8c7c3b925',
    'ApprovalForAll(address,address,bool)': '0x17307eab39ab6107e8899845ad3d59bd9653f200f220920489ca2b5937696c31',
    'ConsecutiveTransfer(uint256,uint256,address,address)':
      '0xdeaa91b6123d068f5821d0fb0678463d1a8a6079fe8af5de3ce5e896dcf9133d',
    'TransferSingle(address,address,address,uint256,uint256)':
      '0xc3d58168c5ae7397731d063d5bbf3d657854427343f4c083240f7aacaa2d0f62',
    'TransferBatch(address,address,address,uint256[],uint256[])':
      '0x4a39dc06d4c0dbc64b70af90fd698a233a518aa5d07e595d983b8c0526c8f7fb',
    'URI(string,uint256)': '0x6bb7ff708619ba0610cba295a58592e0451dee2622938c8755667688daf3529b',
    'Deposit(address,uint256)': '0xe1fffcc4923d04b559f4d29a8bfc6cda04eb5b0d3c460751c2402c5c5cc9109c',
    'Withdrawal(address,uint256)': '0x7fcf532c15f0a6db0bd6d0e038bea71d30d808c7d98cb3bf7268a95bf5081b65',
  }),
)

const ERC20 = [
  event('Transfer', 'address indexed from, address indexed to, uint256 value'),
  event('Approval', 'address indexed owner, address indexed spender, uint256 value'),
]
// The two standards share this event, and a log does not tell which of them it follows.
const APPROVAL_FOR_ALL = event('ApprovalForAll', 'address indexed owner, address indexed operator, bool approved')
const MULTI_TOKEN_PARTIES = 'address indexed operator, address indexed from, address indexed to'

export const STANDARD_EVENTS: Record<Standard, AbiItem[]> = {
  erc20: ERC20,
  erc721: [
    event('Transfer', 'address indexed from, address indexed to, uint256 indexed tokenId'),
    event('Approval', 'address indexed owner, address indexed approved, uint256 indexed tokenId'),
    APPROVAL_FOR_ALL,
    // ERC-2309: a run of ids moves with this one log and no `Transfer`.
    event(
      'ConsecutiveTransfer',
      'uint256 indexed fromTokenId, uint256 toTokenId, address indexed fromAddress, address indexed toAddress',
    ),
  ],
  erc1155: [
    event('TransferSingle', `${MULTI_TOKEN_PARTIES}, uint256 id, uint256 value`),
    event('TransferBatch', `${MULTI_TOKEN_PARTIES}, uint256[] ids, uint256[] values`),
    event('URI', 'string value, uint256 indexed id'),
    APPROVAL_FOR_ALL,
  ],
  weth: [
    ...ERC20,
    event('Deposit', 'address indexed dst, uint256 wad'),
    event('Withdrawal', 'address indexed src, uint256 wad'),
  ],
  safe: SAFE_EVENTS,
}

const ERC20_FUNCTIONS = [
  method('transfer', 'address to, uint256 value', 'bool success'),
  method('transferFrom', 'address from, address to, uint256 value', 'bool success'),
  method('approve', 'address spender, uint256 value', 'bool success'),
  method('balanceOf', 'address owner', 'uint256 balance'),
  method('allowance', 'address owner, address spender', 'uint256 remaining'),
]
const SET_APPROVAL_FOR_ALL = method('setApprovalForAll', 'address operator, bool approved')

export const STANDARD_FUNCTIONS: Record<Standard, AbiItem[]> = {
  erc20: ERC20_FUNCTIONS,
  erc721: [
    method('transferFrom', 'address from, address to, uint256 tokenId'),
    method('safeTransferFrom', 'address from, address to, uint256 tokenId'),
    method('safeTransferFrom', 'address from, address to, uint256 tokenId, bytes data'),
    method('approve', 'address approved, uint256 tokenId'),
    method('ownerOf', 'uint256 tokenId', 'address owner'),
    SET_APPROVAL_FOR_ALL,
  ],
  erc1155: [
    method('safeTransferFrom', 'address from, address to, uint256 id, uint256 value, bytes data'),
    method('safeBatchTransferFrom', 'address from, address to, uint256[] ids, uint256[] values, bytes data'),
    SET_APPROVAL_FOR_ALL,
  ],
  weth: [...ERC20_FUNCTIONS, method('deposit', ''), method('withdraw', 'uint256 wad')],
  safe: SAFE_FUNCTIONS,
}

/** Tried on a contract that has neither `standard` nor `abi`. Unrelated contracts reuse WETH's signatures. */
export const PRESUMED_STANDARDS: readonly Standard[] = ['erc20', 'erc721', 'erc1155']
