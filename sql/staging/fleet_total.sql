-- One row per fishery code, crab year and group of crab, and per shell condition if the table has that.
select
    code.area,
    code.fishery,
    tabled_year(code, crab_year, opening_year) as crab_year,
    if("group" in ('female', '2'), 'female', 'male') as sex,
    case when "group" like 'sublegal%' then 'sublegal males' when "group" like '%legal%' then 'legal males'
        when "group" in ('female', '2') then 'females' else 'males' end as crab_group,
    shell_of(export.shell) as shell,
    total_catch_n as crab,
    coalesce(
        total_catch_wt * $tonnes_per_unit, total_catch_lbs * tonnes_per_ticket_pound(), if(crab = 0, 0, null)
    ) as weight_t,
    ft_effort as pot_lifts,
    n_vessels,
    source_file,
    source_line
from fleet_total_catch as export
join fishery_codes as code on code.fishery = upper(export.fishery)
