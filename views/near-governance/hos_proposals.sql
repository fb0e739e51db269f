-- Each proposal as it was created. A failed call logs an id too, which the next proposal takes.
select
  c.proposal_id,
  -- Contracts accept arguments by name or by position.
  coalesce(given.metadata ->> 'title', given.metadata ->> 0) as title,
  coalesce(given.metadata ->> 'description', given.metadata ->> 1) as description,
  coalesce(given.metadata ->> 'link', given.metadata ->> 2) as link,
  -- The later contracts, which take a flow, have fixed options.
  coalesce(
    case when coalesce(c.args -> 'flow', c.args -> 2) is null
      then coalesce(given.metadata -> 'voting_options', given.metadata -> 3)
    end,
    '["For", "Against", "Abstain"]'
  ) as voting_options,
  c.predecessor_id as creator_id,
  c.receipt_id,
  c.hos_contract_address,
  c.block_height,
  c.block_hash,
  c.block_time
from hos_calls c
cross join lateral (select coalesce(c.args -> 'metadata', c.args -> 0) as metadata) given
where c.contract = :'voting' and c.method = 'create_proposal' and c.success and c.event is not null;

comment on column hos_proposals.proposal_id is 'The proposal''s number in the voting contract.';
comment on column hos_proposals.title is 'As its creator gave it.';
comment on column hos_proposals.description is 'As its creator gave it.';
comment on column hos_proposals.link is 'As its creator gave it.';
comment on column hos_proposals.voting_options is 'The choices, as a list.';
comment on column hos_proposals.creator_id is 'The account that created it.';
comment on column hos_proposals.receipt_id is 'The receipt that made the call.';
comment on column hos_proposals.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column hos_proposals.block_height is 'The block of the receipt.';
comment on column hos_proposals.block_hash is 'The hash of that block.';
comment on column hos_proposals.block_time is 'When that block was made.';
