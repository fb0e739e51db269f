-- Functions that spare analysts two silent mistakes. 025 gives them their public names.

-- Division rounds to some 16 digits, and multiplication never does. Each argument is used once, so that it is inlined.
create function _whole_tokens(amount numeric, decimals numeric) returns numeric
language sql immutable parallel safe
return trim_scale(amount * ('1e' || trim_scale(-decimals)::text)::numeric);

-- A short word is an account's name on most chains. On Concordium it is a contract's index, or a token's id, which keeps its case.
create function _spell_word(word text) returns text
language sql stable parallel safe security definer
return case
  when exists (select from _token_info where token = word collate "C") then word
  when word ~ '^[0-9]{1,9}$' and exists (select from _sources where chain = 'concordium') then '<' || word::integer::text || ',0>'
  else lower(word collate "C") end;

-- This is inlined. For a literal whose form tells its chain, the planner is then left with a constant.
create function _spell_address(written text) returns text
language sql stable parallel safe
return case
  when written ~* '^(0x)?[0-9a-f]{40}$' then '0x' || lower(right(written, 40) collate "C")
  -- Stellar's strkeys.
  when written ~* '^([gcl][a-z2-7]{55}|b[a-z2-7]{57}|[mw][a-z2-7]{68})$' then upper(written collate "C")
  -- Concordium's contracts.
  when written ~ '^(<\s*[0-9]{1,20}\s*(,\s*[0-9]{1,20}\s*)?>|[0-9]{1,20}\s*,\s*[0-9]{1,20})$'
    then '<' || substring(written from '[0-9]+')::numeric::text || ','
      || coalesce(substring(written from ',\s*([0-9]+)'), '0')::numeric::text || '>'
  -- In base58, and in whatever is no address, letter case has a meaning.
  when written ~ '^[1-9A-HJ-NP-Za-km-z]{32,50}$' and written ~ '[a-z]' or written !~ '^[A-Za-z0-9._-]+$' then written
  when length(written) < 32 and written ~ '[A-Z]|^[0-9]+$' then _spell_word(written)
  else lower(written collate "C") end;

-- The default collation gives way to that of the column with which the result is compared, as an index needs.
create function _address(written text) returns text
language sql stable parallel safe
return _spell_address(btrim(written, E' \t\r\n')) collate "default";
