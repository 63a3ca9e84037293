-- The year in a fishery code such as OB21, moved by one if the sample date lies before or after that crab year.
create macro crab_year_of(fishery, sample_date) as 
code_year(fishery) + coalesce(sign(year(sample_date) - (month(sample_date) < 7)::integer - code_year(fishery)), 0)
