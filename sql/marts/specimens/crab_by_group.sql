-- One row per group, with the crab that belong to it.
select series, list(crab_id) as crab_ids from group_members group by series
