-- Whether a value is within two limits. Rounding keeps a quantile of tied values equal to them.
create macro inside(value, limits, strictly) as
case
    when strictly then round(value, 9) > round(limits[1], 9) and round(value, 9) < round(limits[2], 9)
    else round(value, 9) between round(limits[1], 9) and round(limits[2], 9)
end
