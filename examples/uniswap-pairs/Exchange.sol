// SPDX-License-Identifier: MIT
pragma solidity ^0.8.20;

// A small exchange with the events and views of Uniswap V2. It is for a local chain only: anyone may mint.

contract Token {
    event Transfer(address indexed from, address indexed to, uint256 value);

    string public symbol;
    uint8 public decimals;
    mapping(address => uint256) public balanceOf;

    constructor(string memory symbol_, uint8 decimals_) {
        symbol = symbol_;
        decimals = decimals_;
    }

    function mint(address to, uint256 value) external {
        balanceOf[to] += value;
        emit Transfer(address(0), to, value);
    }

    function transfer(address to, uint256 value) external returns (bool) {
        balanceOf[msg.sender] -= value;
        balanceOf[to] += value;
        emit Transfer(msg.sender, to, value);
        return true;
    }
}

contract Pair {
    event Sync(uint112 reserve0, uint112 reserve1);
    event Swap(
        address indexed sender,
        uint256 amount0In,
        uint256 amount1In,
        uint256 amount0Out,
        uint256 amount1Out,
        address indexed to
    );

    Token public token0;
    Token public token1;
    uint112 public reserve0;
    uint112 public reserve1;

    constructor(Token token0_, Token token1_) {
        token0 = token0_;
        token1 = token1_;
    }

    /// Takes what the pair holds for its reserves.
    function sync() public {
        reserve0 = uint112(token0.balanceOf(address(this)));
        reserve1 = uint112(token1.balanceOf(address(this)));
        emit Sync(reserve0, reserve1);
    }

    /// Pays for the token0 that was sent in since the last sync, so that the product of the reserves stays.
    function swap(address to) external {
        uint256 amountIn = token0.balanceOf(address(this)) - reserve0;
        uint256 amountOut = (amountIn * reserve1) / (reserve0 + amountIn);
        token1.transfer(to, amountOut);
        sync();
        emit Swap(msg.sender, amountIn, 0, 0, amountOut, to);
    }
}

contract Factory {
    event PairCreated(address indexed token0, address indexed token1, address pair, uint256 count);

    Pair[] public allPairs;

    function createPair(Token token0, Token token1) public returns (Pair pair) {
        pair = new Pair(token0, token1);
        allPairs.push(pair);
        emit PairCreated(address(token0), address(token1), address(pair), allPairs.length);
    }
}

/// The factory, with two short cuts for making something to index.
contract Exchange is Factory {
    Token public usd = new Token("USD", 6);

    /// Makes a token and its pair with USD, which starts with 1,000 tokens at this price.
    function list(string calldata symbol, uint8 decimals, uint256 price) external {
        Token token = new Token(symbol, decimals);
        Pair pair = createPair(token, usd);
        token.mint(address(pair), 1000 * 10 ** decimals);
        usd.mint(address(pair), 1000 * price * 1e6);
        pair.sync();
    }

    /// Sells whole tokens to a pair, counted from 0.
    function sell(uint256 index, uint256 tokens) external {
        Pair pair = allPairs[index];
        Token token = pair.token0();
        token.mint(address(pair), tokens * 10 ** token.decimals());
        pair.swap(msg.sender);
    }
}
