-- The parts of a season, which its Total row sums, and the grand total.
select source_file, source_line from season_reports where not is_total or crab_year is null
