-- Whether a sample is of a code that is known to hold strays from later years, and is one of them.
create macro is_dated_late(code, crab_year) as code['is_misdated'] and crab_year > code['undated_year']
