-- One row per square of 10 minutes of latitude by 15 of longitude that has any of the `mapped_pots`.
select
    floor(latitude * 6) / 6 as south,
    south + 1 / 6 as north,
    floor(if(longitude > 0, longitude - 360, longitude) * 4) / 4 as west,
    west + 1 / 4 as east,
    count(distinct vessel) as n_vessels
from mapped_pots
where block is not null
group by all
