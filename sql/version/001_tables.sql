-- One version's tables and views. {v} stands for its prefix, such as _v3.
--
-- A hash or address has two columns, of which one is filled: x_hex holds the bytes of lower-case
-- 0x text, at half the size, and x_text any other spelling. Indexes are on the expression that the
-- views use, and are made for each partition: see block-tables.ts in the sink.

create table {v}_event_rows (
  block_number bigint not null,
  event_index bigint not null,
  block_time timestamptz not null,
  source text not null,
  success boolean not null,
  kind text not null,
  name text collate "C",
  block_hash_hex bytea,
  block_hash_text text collate "C",
  tx_hash_hex bytea,
  tx_hash_text text collate "C",
  contract_hex bytea,
  contract_text text collate "C",
  args jsonb,
  meta jsonb
) partition by list (source);

create view {v}_events as
select source, block_number, event_index,
  coalesce('0x' || encode(block_hash_hex, 'hex'), block_hash_text) as block_hash,
  block_time,
  coalesce('0x' || encode(tx_hash_hex, 'hex'), tx_hash_text) as tx_hash,
  coalesce('0x' || encode(contract_hex, 'hex'), contract_text) as contract,
  kind, name, args, success,
  coalesce(meta, '{}') as meta
from {v}_event_rows;
comment on view {v}_events is 'Logs, calls and state changes of every source. Chain order is block_number, event_index.';
comment on column {v}_events.source is 'The name of the source in the config.';
comment on column {v}_events.block_number is 'The block, ledger or height.';
comment on column {v}_events.event_index is 'Position in the block, in execution order, whichever contracts are configured.';
comment on column {v}_events.block_hash is 'The hash of the block; null where the node gives none.';
comment on column {v}_events.block_time is 'When the block was made.';
comment on column {v}_events.tx_hash is 'The transaction; null where there is none.';
comment on column {v}_events.contract is 'The contract or account, in the chain''s own spelling.';
comment on column {v}_events.kind is 'event (a log), call (an action or function call) or state (a table row change).';
comment on column {v}_events.name is 'The event, action, method or variant name; null when unknown.';
comment on column {v}_events.args is 'The decoded arguments. Integers that can pass 2^53 are decimal strings.';
comment on column {v}_events.success is 'False only for a failed call.';
comment on column {v}_events.meta is 'What only this chain has, and the raw form of anything undecoded or altered.';

create table {v}_transfer_rows (
  block_number bigint not null,
  event_index bigint not null,
  block_time timestamptz not null,
  transfer_index integer not null,
  source text not null,
  tx_hash_hex bytea,
  tx_hash_text text collate "C",
  token_hex bytea,
  token_text text collate "C",
  token_id text collate "C",
  from_address_hex bytea,
  from_address_text text collate "C",
  to_address_hex bytea,
  to_address_text text collate "C",
  amount numeric not null
) partition by list (source);

create view {v}_transfers as
select source, block_number, event_index, block_time,
  coalesce('0x' || encode(tx_hash_hex, 'hex'), tx_hash_text) as tx_hash,
  coalesce('0x' || encode(token_hex, 'hex'), token_text) as token,
  token_id,
  coalesce('0x' || encode(from_address_hex, 'hex'), from_address_text) as from_address,
  coalesce('0x' || encode(to_address_hex, 'hex'), to_address_text) as to_address,
  amount, transfer_index
from {v}_transfer_rows;
comment on view {v}_transfers is 'Token movements on every source, mints and burns included.';
comment on column {v}_transfers.source is 'The name of the source in the config.';
comment on column {v}_transfers.block_number is 'The block, ledger or height.';
comment on column {v}_transfers.event_index is 'The event that caused it.';
comment on column {v}_transfers.block_time is 'When the block was made.';
comment on column {v}_transfers.tx_hash is 'The transaction; null where there is none.';
comment on column {v}_transfers.token is 'The token''s contract, or native.';
comment on column {v}_transfers.token_id is 'Which of the contract''s tokens; null where it has only one.';
comment on column {v}_transfers.from_address is 'The sender; null for a mint.';
comment on column {v}_transfers.to_address is 'The receiver; null for a burn.';
comment on column {v}_transfers.amount is 'The exact amount, in the token''s smallest unit.';
comment on column {v}_transfers.transfer_index is 'Position among the transfers of one event, from 0.';

create table {v}_balance_rows (
  block_number bigint not null,
  source text not null,
  token text collate "C" not null,
  token_id text collate "C",
  holder text collate "C" not null,
  amount numeric not null,
  unique nulls not distinct (holder, source, token, token_id)
);
create index on {v}_balance_rows (token, source, amount);

create view {v}_balances as
select source, token, token_id, holder, amount, block_number from {v}_balance_rows;
comment on view {v}_balances is 'The sum of each holder''s indexed transfers. A sum of zero has no row.';
comment on column {v}_balances.source is 'The name of the source in the config.';
comment on column {v}_balances.token is 'The token''s contract, or native.';
comment on column {v}_balances.token_id is 'Which of the contract''s tokens; null where it has only one.';
comment on column {v}_balances.holder is 'The account.';
comment on column {v}_balances.amount is 'In the token''s smallest unit. It can be negative if indexing began after the token''s creation.';
comment on column {v}_balances.block_number is 'The block of the holder''s last transfer of this token.';

-- The history behind table_rows. A first load from the node lies at block -1, under every change.
create table {v}_row_changes (
  block_number bigint not null,
  event_index bigint not null,
  source text not null,
  present boolean not null,
  contract text collate "C" not null,
  scope text collate "C" not null,
  table_name text collate "C" not null,
  primary_key text collate "C" not null,
  payer text,
  data jsonb
) partition by list (source);

create table {v}_current_rows (
  block_number bigint not null,
  source text not null,
  contract text collate "C" not null,
  scope text collate "C" not null,
  table_name text collate "C" not null,
  primary_key text collate "C" not null,
  payer text,
  data jsonb,
  primary key (contract, table_name, source, scope, primary_key)
);

create view {v}_table_rows as
select source, contract, scope, table_name, primary_key, payer, data, nullif(block_number, -1) as block_number
from {v}_current_rows;
comment on view {v}_table_rows is 'The current rows of contracts'' own tables.';
comment on column {v}_table_rows.source is 'The name of the source in the config.';
comment on column {v}_table_rows.contract is 'The account that owns the table.';
comment on column {v}_table_rows.scope is 'The scope within the table.';
comment on column {v}_table_rows.table_name is 'The table.';
comment on column {v}_table_rows.primary_key is 'The key of the row within its scope.';
comment on column {v}_table_rows.payer is 'The account that pays for the row''s storage.';
comment on column {v}_table_rows.data is 'The decoded row.';
comment on column {v}_table_rows.block_number is 'The block of its last change; null if it is unchanged since the first load.';

create table {v}_block_rows (
  block_number bigint not null,
  block_time timestamptz not null,
  source text not null,
  block_hash text collate "C",
  parent_hash text collate "C",
  meta jsonb
) partition by list (source);

create view {v}_blocks as
select source, block_number, block_hash, parent_hash, block_time, coalesce(meta, '{}') as meta from {v}_block_rows;
comment on view {v}_blocks is 'Block headers, for sources that keep transactions.';
comment on column {v}_blocks.source is 'The name of the source in the config.';
comment on column {v}_blocks.block_number is 'The block, ledger or height.';
comment on column {v}_blocks.block_hash is 'The hash of the block; null where the node gives none.';
comment on column {v}_blocks.parent_hash is 'The hash of the block before it.';
comment on column {v}_blocks.block_time is 'When the block was made.';
comment on column {v}_blocks.meta is 'What only this chain has.';

create table {v}_transaction_rows (
  block_number bigint not null,
  block_time timestamptz not null,
  tx_index integer not null,
  source text not null,
  success boolean,
  block_hash text collate "C",
  tx_hash text collate "C" not null,
  from_address text collate "C",
  to_address text collate "C",
  created_contract text collate "C",
  nonce numeric,
  value numeric,
  gas_used numeric,
  fee numeric,
  meta jsonb
) partition by list (source);

create view {v}_transactions as
select source, block_number, tx_index, block_hash, block_time, tx_hash, from_address, to_address, success,
  nonce, value, gas_used, fee, created_contract, coalesce(meta, '{}') as meta
from {v}_transaction_rows;
comment on view {v}_transactions is 'Transactions, for sources that keep them. What a chain does not tell is null.';
comment on column {v}_transactions.source is 'The name of the source in the config.';
comment on column {v}_transactions.block_number is 'The block, ledger or height.';
comment on column {v}_transactions.tx_index is 'Position in the block.';
comment on column {v}_transactions.block_hash is 'The hash of the block; null where the node gives none.';
comment on column {v}_transactions.block_time is 'When the block was made.';
comment on column {v}_transactions.tx_hash is 'The hash of the transaction. Some chains have repeats.';
comment on column {v}_transactions.from_address is 'The sender.';
comment on column {v}_transactions.to_address is 'The receiver or called contract.';
comment on column {v}_transactions.success is 'Whether it took effect.';
comment on column {v}_transactions.nonce is 'The sender''s sequence number.';
comment on column {v}_transactions.value is 'The native amount sent, in its smallest unit.';
comment on column {v}_transactions.gas_used is 'The gas, energy or CPU time used.';
comment on column {v}_transactions.fee is 'The native amount paid, in its smallest unit.';
comment on column {v}_transactions.created_contract is 'The contract that it deployed.';
comment on column {v}_transactions.meta is 'What only this chain has.';

-- What adapters learnt in a block and need for later ones.
create table {v}_facts (
  block_number bigint not null,
  source text not null,
  key text collate "C" not null,
  value json not null,
  primary key (source, block_number, key)
);

-- Events that a decoder or a handler failed on. The event's own row stays.
create table {v}_dead_letter_rows (
  block_number bigint not null,
  event_index bigint not null,
  source text not null,
  stage text not null check (stage in ('decoder', 'handler')),
  error text not null,
  created_at timestamptz not null default now(),
  resolved_at timestamptz,
  primary key (source, block_number, event_index, stage)
);

create view {v}_dead_letters as
select source, block_number, event_index, stage, error, created_at, resolved_at from {v}_dead_letter_rows;
comment on view {v}_dead_letters is 'Events that a decoder or a handler failed on. Their rows stay in events.';
comment on column {v}_dead_letters.source is 'The name of the source in the config.';
comment on column {v}_dead_letters.block_number is 'The block of the event.';
comment on column {v}_dead_letters.event_index is 'The position of the event in its block.';
comment on column {v}_dead_letters.stage is 'decoder or handler.';
comment on column {v}_dead_letters.error is 'What went wrong.';
comment on column {v}_dead_letters.created_at is 'When it went wrong.';
comment on column {v}_dead_letters.resolved_at is 'When an operator marked it as dealt with; null while it is open.';

insert into _version_views (version_id, name, relation)
select {id}, name, '{v}_' || name
from unnest(array['events', 'transfers', 'balances', 'table_rows', 'blocks', 'transactions', 'dead_letters']) as name;
