-- Degrees that run on past 180, so that 175 E is -185. A value below -180 is one already.
create macro working_longitude(longitude, is_east) as
case
    when longitude <= -180 then longitude
    when is_east then round(abs(longitude) - 360, 9)
    when not is_east then -abs(longitude)
end
