-- A station, stratum or pot as tables are matched on it: in capitals, and 12 where a program has saved 12.0.
create macro identifier(text) as regexp_replace(upper(text), '^(-?\d+)\.0+$', '\1')
