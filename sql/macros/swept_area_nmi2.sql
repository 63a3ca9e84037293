-- The area that a tow swept, in square nautical miles.
create macro swept_area_nmi2(distance_km, net_width_m) as distance_km * net_width_m / 1000 / km2_per_nmi2()
