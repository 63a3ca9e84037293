"""What a chapter takes from the output folders of other commands, and what it adds to one."""
