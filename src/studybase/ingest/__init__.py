"""From files to one table a source, with labels, dates and the reasons for missing values."""
