-- One row per male whose chela height tells its maturity, with its district and the middle of its size bin.
select
    crab.year,
    upper(district) as district,
    (floor(size_mm / $bin_mm) + 0.5) * $bin_mm as size_bin,
    ln(chela_mm) > $a + $b * ln(size_mm) as is_mature,
    chela_mm / size_mm as chela_per_width,
    sampling_factor,
    crab.source_file
from specimens as crab
join survey_hauls using (sample_id)
where sex_code = 1 and chela_mm > 0 and is_listed(shell_condition, $shell_codes)
