-- The value of an ABI word, given as 64 hex digits, as a decoded row holds it. Null for anything that is no word.
create function _word_value(digits text, type text) returns jsonb
language plpgsql immutable strict parallel safe as $$
declare
  total numeric := 0;
  beyond numeric := 1;
begin
  if digits !~ '^[0-9a-f]{64}$' then return null; end if;
  if type like 'bytes%' then return to_jsonb('0x' || left(digits, 2 * substr(type, 6)::integer)); end if;
  for place in 0..7 loop
    total := total * 4294967296 + ('x' || substr(digits, 8 * place + 1, 8))::bit(32)::bigint;
    beyond := beyond * 4294967296;
  end loop;
  if type = 'bool' then return to_jsonb(total <> 0); end if;
  if type like 'int%' and total * 2 >= beyond then total := total - beyond; end if;
  return to_jsonb(total::text);
end $$;
