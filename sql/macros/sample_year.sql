-- The year that a sample belongs to. `code` is its row of fishery_codes.
create macro sample_year(code, sample_date) as
case
    when sample_date is null then code['undated_year']
    when code['by_calendar_year'] then year(sample_date)
    else crab_year_of(code['fishery'], sample_date)
end
