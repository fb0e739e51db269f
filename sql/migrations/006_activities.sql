-- An index on this finds an account's calls and approvals, which may move no token and have no row in transactions.
-- A contract can put any text in an argument, and one too long for the index would stop its block's commit.
create function _actor(kind text, name text, args jsonb, meta jsonb) returns text
language sql immutable parallel safe
return left(case
  when kind = 'call' then
    coalesce(meta ->> 'from', meta ->> 'predecessor_id', split_part(meta -> 'authorization' ->> 0, '@', 1))
  when kind = 'event' and name in ('Approval', 'ApprovalForAll', 'approve') then
    coalesce(args ->> 'owner', args ->> '_owner', args ->> 'src', args ->> 'account', args ->> 'from')
  -- The same two approvals in a log that was not decoded.
  when name is null and meta -> 'topics' ->> 0 in (
    '0x8c5be1e5ebec7d5bd14f71427d1e84f3dd0314c0f7b2291e5b200ac8c7c3b925',
    '0x17307eab39ab6107e8899845ad3d59bd9653f200f220920489ca2b5937696c31')
  then '0x' || right(meta -> 'topics' ->> 1, 40)
end, 256);

-- Who paid a transaction's fee in its sender's place.
create function _sponsor(meta jsonb) returns text
language sql immutable parallel safe
return coalesce(meta ->> 'fee_payer', meta ->> 'sponsor');
