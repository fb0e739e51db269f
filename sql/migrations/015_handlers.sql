-- Where the version's handlers were last loaded from, relative to the config. Not in definition: it may change.
alter table _versions add column handlers_module text;
