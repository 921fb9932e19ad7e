"""How the released results look: tables, figures, the page and the Word file."""
