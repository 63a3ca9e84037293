-- The year in a fishery code such as OB21.
create macro code_year(fishery) as (fishery[3:4]::bigint + 40) % 100 + 1960
