-- The sample variance, on n - 1, with its terms sorted as in ordered_sum. Null for a single term.
create macro ordered_variance(term) as list_var_samp(list_sort(list(term)))
