-- A sum of floats depends on the order of its terms. Sorting them gives the same bits for any row order or thread count.
create macro ordered_sum(term) as list_sum(list_sort(list(term)))
