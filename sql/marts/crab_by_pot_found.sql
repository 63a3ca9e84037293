-- One row per crab year of sampling and file, for the measured crab that have a pot and for those that have none.
select
    year(sample_date) - (month(sample_date) < 7)::integer as year,
    has_pot,
    count(*) as records,
    source_file,
    min(source_line) as source_line
from crab
group by all
