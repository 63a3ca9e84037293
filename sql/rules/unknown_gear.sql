-- {Rows} from gear that is neither trawl nor fixed.
select source_file, source_line from {table} where gear_code is null
