-- SQL over HTTP.

alter table _api_keys add column sql boolean not null default false;

-- True for the login that the API runs users' SQL under. The API ends its queries when they are in the way.
alter table _analyst_roles add column gives_way boolean not null default false;
