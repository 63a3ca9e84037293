-- The area that a tow swept, in square nautical miles. A nautical mile is 1.852 km.
create macro swept_area_nmi2(distance_km, net_width_m) as distance_km * net_width_m / 1000 / (1.852 * 1.852)
