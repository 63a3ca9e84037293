-- One row per crab or empty tow, with a name for its haul. Tow numbers start again for each boat and study.
select
    * replace (coalesce(survey_year, year(date)) as survey_year),
    concat_ws(' ', coalesce(survey_year, year(date)), study, boat, date, time, identifier(tow)) as hauljoin
from export
