"""Where the roads on a date differ from those of the stored week: by rules, special days and the clock."""
