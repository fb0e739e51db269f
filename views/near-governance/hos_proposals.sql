-- Each proposal as it was created. A failed call logs an id too, which the next proposal takes.
select
  c.proposal_id,
  -- Contracts accept arguments by name or by position.
  coalesce(given.metadata ->> 'title', given.metadata ->> 0) as title,
  coalesce(given.metadata ->> 'description', given.metadata ->> 1) as description,
  coalesce(given.metadata ->> 'link', given.metadata ->> 2) as link,
  coalesce(given.metadata -> 'voting_options', given.metadata -> 3) as voting_options,
  c.predecessor_id as creator_id,
  c.receipt_id,
  c.hos_contract_address,
  c.block_height,
  c.block_hash,
  c.block_time
from hos_calls c
cross join lateral (select coalesce(c.args -> 'metadata', c.args -> 0) as metadata) given
where c.contract = :'voting' and c.method = 'create_proposal' and c.success and c.event is not null
