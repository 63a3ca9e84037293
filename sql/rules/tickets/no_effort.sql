-- For CPUE: ticket lines whose pot lifts are blank, or zero unless those are to count as a CPUE of zero.
select source_file, source_line from tickets where pot_lifts is null or (pot_lifts = 0 and not $keep_zero)
