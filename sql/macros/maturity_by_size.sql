-- Null if there is no size at maturity to go by.
create macro maturity_by_size(size_mm, mature_mm) as
case when size_mm >= mature_mm::double then 'mature' when size_mm < mature_mm::double then 'immature' end
