-- A shelf station without the ways of typing it: H-02, h2 and H 02 are all H2.
create macro station_key(station) as regexp_replace(regexp_replace(upper(station), '[^A-Z0-9]', '', 'g'), '([A-Z])0+', '\1')
