-- Decimal degrees, or null. A position that only a map needs is read as text, so that a bad one stops no estimate.
create macro degrees_in(text) as
    if(abs(try_cast(replace(text, ',', '.') as double)) between 1e-9 and 360, try_cast(replace(text, ',', '.') as double), null)
