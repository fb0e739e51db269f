/** SQL on a row of `transfers`: the `token_id` of its row in `tokens`. */
export const ID_IN_TOKENS = `case when token_id is not null
  and (token = 'native' or source in (select name from _sources where separate_token_ids)) then token_id end`
