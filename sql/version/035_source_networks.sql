create view {v}_source_networks as
select s.name as source, s.chain, s.chain_id from _sources s join _lanes l on l.source = s.name where l.version_id = {id};
comment on view {v}_source_networks is 'The network of each source. Join any view to it with "using (source)".';
comment on column {v}_source_networks.source is 'The name of the source.';
comment on column {v}_source_networks.chain is 'Its family, such as evm.';
comment on column {v}_source_networks.chain_id is 'The chain id, such as 1 or columbus-5. On Stellar it is the network passphrase, and on Concordium the genesis hash. Null until a node has told it.';

insert into _version_views (version_id, name, relation) values ({id}, 'source_networks', '{v}_source_networks');
