-- Whether a code is among those chosen, in any letter case. Choosing none keeps all.
create macro chosen(code, choices) as
len(choices::varchar[]) = 0 or coalesce(list_contains([upper(choice) for choice in choices::varchar[]], upper(code)), false)
