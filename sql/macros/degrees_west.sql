-- A longitude of the eastern Bering Sea, whether it is written -166, 166 or 194.
create macro degrees_west(longitude) as least(abs(longitude), 360 - abs(longitude))
