-- New or old, from ADF&G's code for shell condition or from that word. 9 is new and pliable, and -9 is missing.
create macro shell_of(code) as
case
    when try_cast(code as double) in (0, 1, 2, 9) then 'new'
    when try_cast(code as double) in (3, 4, 5) then 'old'
    when lower(code) in ('new', 'old') then lower(code)
end
