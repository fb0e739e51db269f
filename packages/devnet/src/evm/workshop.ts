import { type Artifact, compile } from './solidity.ts'

/** Contracts for what logs alone do not show: value moved by calls, reverts, a proxy and a factory. */
const SOURCE = `
// SPDX-License-Identifier: MIT
pragma solidity ^0.8.20;

contract Vault {
    event Paid(address indexed to, string indexed memo, int64 indexed change, uint256 amount);
    error TooMuch(uint256 asked, uint256 limit);

    uint256 public payments;

    receive() external payable {}

    function pay(address payable to, uint256 amount, string calldata memo) external payable returns (uint256 count) {
        to.transfer(amount);
        emit Paid(to, memo, -int64(uint64(amount)), amount);
        return ++payments;
    }

    function payThenFail(address payable to, uint256 amount) external payable {
        to.transfer(amount);
        emit Paid(to, "", 0, amount);
        revert TooMuch(amount, 1);
    }

    function refuse(string calldata why) external pure {
        revert(why);
    }

    function divide(uint256 a, uint256 b) external pure returns (uint256) {
        return a / b;
    }
}

contract Router {
    event Routed(bool first);

    function tryBoth(Vault vault, address payable to) external payable {
        try vault.payThenFail{value: 7}(to, 7) {} catch {}
        emit Routed(true);
        vault.pay{value: 5}(to, 3, "rest");
        emit Routed(false);
    }

    function forward(address target, bytes calldata data) external payable {
        (bool ok, bytes memory result) = target.call{value: msg.value}(data);
        if (!ok) assembly { revert(add(result, 32), mload(result)) }
    }

    function rephrase(address target, bytes calldata data) external {
        (bool ok, ) = target.call(data);
        require(ok, "the call failed");
    }
}

contract Proxy {
    address private immutable implementation;

    constructor(address implementation_) {
        implementation = implementation_;
    }

    fallback(bytes calldata data) external payable returns (bytes memory) {
        (bool ok, bytes memory result) = implementation.delegatecall(data);
        if (!ok) assembly { revert(add(result, 32), mload(result)) }
        return result;
    }
}

contract Pool {
    event Ping(uint256 id);

    constructor(uint256 id) {
        emit Ping(id);
    }

    function ping(uint256 id) external {
        emit Ping(id);
    }
}

contract PoolFactory {
    event PoolCreated(uint256 indexed id, address pool);

    mapping(uint256 => address) public pools;

    function create(uint256 id) external {
        Pool pool = new Pool{salt: bytes32(id)}(id);
        pools[id] = address(pool);
        emit PoolCreated(id, address(pool));
        pool.ping(id + 1);
    }
}
`

export type Workshop = Record<'Vault' | 'Router' | 'Proxy' | 'Pool' | 'PoolFactory', Artifact>

export async function compileWorkshop(): Promise<Workshop> {
  return (await compile(SOURCE)) as Workshop
}
