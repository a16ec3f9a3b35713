"""Where a recording goes: a film, a web page, a table or a window."""
